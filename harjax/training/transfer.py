"""Copies saved weights into a fresh network, matching layers by name."""

from collections.abc import Sequence

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from harjax import notes
from harjax.data.names import listed
from harjax.errors import HarjaxError
from harjax.models.layer_names import Path
from harjax.types import Tree


def with_trunk(fresh: Tree, saved: Tree) -> Tree:
    """The fresh variables, with the saved layers called "trunk"."""
    for collection, layers in fresh.items():
        shapes = [jax.tree.map(np.shape, tree.get("trunk")) for tree in (layers, saved[collection])]
        if shapes[0] != shapes[1]:
            raise HarjaxError(
                "The saved trunk has other layers. Leave the trunk_ fields as they were."
            )
    return {name: {**layers, "trunk": saved[name]["trunk"]} for name, layers in fresh.items()}


def transferred(
    fresh: Tree,
    saved: Tree,
    labels: Sequence[str],
    saved_labels: Sequence[str] | None,
    allows_new_layers: bool,
) -> tuple[Tree, list[str]]:
    """The saved weights in the shape of `fresh`, and a note on any layer that stays fresh.

    Args:
        fresh: The new network's initial variables.
        saved: The variables to start from. Those that the new network lacks are ignored.
        labels: The new network's classes.
        saved_labels: The saved network's classes, if known. The head's columns follow them by name.
        allows_new_layers: Whether a layer that `saved` lacks stays fresh, or is refused.
    """
    saved_leaves, leaves, untouched = flatten_dict(saved), flatten_dict(fresh), []
    for path, leaf in leaves.items():
        weights = _saved_weights(path, leaf, saved_leaves.get(path), labels, saved_labels)
        if weights is None and not allows_new_layers:
            raise _differs(path)
        if weights is None:
            untouched.append(path)
        else:
            leaves[path] = weights
    if len(untouched) == len(leaves):
        raise HarjaxError(
            f"init_from has none of the network's layers. It has {listed(saved['params'])}, and "
            f"the network has {listed(fresh['params'])}. Give shared layers the same names."
        )
    layers = listed(dict.fromkeys("/".join(path[1:-1] or path[1:]) for path in untouched))
    note = notes.Note(f"init_from has no weights for {layers}, which start afresh.")
    return unflatten_dict(leaves), [note] if untouched else []


def _saved_weights(
    path: Path,
    fresh: np.ndarray,
    saved: np.ndarray | None,
    labels: Sequence[str],
    saved_labels: Sequence[str] | None,
) -> np.ndarray | None:
    """What a leaf starts from, or None if it stays fresh."""
    if saved is None:
        return None
    has_class_axis = np.shape(fresh)[-1:] == (len(labels),)
    is_head = has_class_axis and (path[1] == "head" or np.shape(saved) != np.shape(fresh))
    if is_head and saved_labels and saved.shape == (*fresh.shape[:-1], len(saved_labels)):
        head = np.array(fresh)
        for column, label in enumerate(labels):
            if label in saved_labels:
                head[..., column] = saved[..., saved_labels.index(label)]
        return head
    if np.shape(saved) == np.shape(fresh):
        return np.asarray(saved, fresh.dtype)
    if is_head and saved.shape[:-1] == fresh.shape[:-1]:  # It was for other classes.
        return None
    raise _differs(path)


def _differs(path: Path) -> HarjaxError:
    return HarjaxError(
        f"The saved network differs at {'/'.join(path)}. Leave the fields of its architecture as "
        "they were when fine-tuning."
    )
