"""Make this checkout a folder named `trialseal` on the running environment's path.

Type checkers and import-linter find a package by its folder's name, and cannot follow the import
hook of an editable install. A checkout can have any name, so the environment gets a link to it.
"""

import sys
import sysconfig
from pathlib import Path

if sys.prefix == sys.base_prefix:
    sys.exit("Run this with the Python of a virtual environment, as `make` does.")

link = Path(sys.prefix, "checkout", "trialseal")
link.parent.mkdir(exist_ok=True)
link.unlink(missing_ok=True)
link.symlink_to(Path(__file__).resolve().parents[1], target_is_directory=True)
path_file = Path(sysconfig.get_path("purelib"), "trialseal-checkout.pth")
path_file.write_text(f"{link.parent}\n", encoding="locale")
