"""`harjax train`, from the checkout. See --help."""

import sys

from harjax.cli.main import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
