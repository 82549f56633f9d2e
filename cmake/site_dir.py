"""Print the folder, relative to the prefix given, that this Python takes packages from."""

import site
import sys
from pathlib import Path


def site_dir(prefix: Path) -> Path:
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        if folder.is_relative_to(prefix) and folder.relative_to(prefix).parts[0].startswith("lib"):
            return folder.relative_to(prefix)
    return Path("lib", f"python3.{sys.version_info.minor}", "site-packages")


if __name__ == "__main__":
    print(site_dir(Path(sys.argv[1])))
