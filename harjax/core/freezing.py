"""Splits a network's variables by name into those that learn and those that are frozen.

A name is a path through the variables, such as `Conv_0` or `encoder/Dense_1/kernel`. It covers
everything beneath it, and may hold the wildcard `*`.
"""

from collections.abc import Callable, Mapping, Sequence

from flax.traverse_util import flatten_dict, unflatten_dict

from harjax.data.names import listed
from harjax.errors import HarjaxError
from harjax.models.layer_names import Path, matches
from harjax.types import Tree


def partition(tree: Tree, is_frozen: Callable[[Path], bool]) -> tuple[Tree, Tree]:
    """The leaves that learn, and those that are frozen."""
    leaves = flatten_dict(tree)
    trained = {path: leaf for path, leaf in leaves.items() if not is_frozen(path)}
    frozen = {path: leaf for path, leaf in leaves.items() if is_frozen(path)}
    return unflatten_dict(trained), unflatten_dict(frozen)


def merged(first: Tree, second: Tree) -> Tree:
    """The leaves of both trees. Where both have a leaf, it is the second's."""
    tree = dict(first)
    for name, branch in second.items():
        in_both = isinstance(branch, Mapping) and name in first
        tree[name] = merged(first[name], branch) if in_both else branch
    return tree


def check_names(names: Sequence[str], params: Tree) -> None:
    """Refuses a name that matches no parameter, and names that leave nothing to learn."""
    paths = list(flatten_dict(params))
    for name in names:
        if not any(matches(path, [name]) for path in paths):
            layers = dict.fromkeys("/".join(path[:-1] or path) for path in paths)
            raise HarjaxError(
                f"freeze names {name!r}, which the network lacks. Its layers are "
                f"{listed(layers, 40)}."
            )
    if all(matches(path, names) for path in paths):
        raise HarjaxError("freeze names every layer, so nothing would learn. Leave one out.")
