"""`harjax sweep`, from the checkout. See --help."""

import sys

from harjax.cli.main import main

if __name__ == "__main__":
    main(["sweep", *sys.argv[1:]])
