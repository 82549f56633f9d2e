"""site_dir.py PREFIX [FOLDER]: print the package folder, and whether this Python searches it.

The two make a CMake list, such as "lib/python3/dist-packages;True".
"""

import site
import sys
import sysconfig
from pathlib import Path

SITES = [*map(Path, [*site.getsitepackages(), site.getusersitepackages()])]


def site_dir(prefix: Path) -> Path:
    """Return the folder under the prefix where this Python looks for packages, or else would."""
    for folder in SITES:
        # Windows lists the prefix itself too, and spells the folder "Lib".
        if prefix in folder.parents and folder.relative_to(prefix).parts[0][:3].lower() == "lib":
            return folder.relative_to(prefix)
    scheme = "nt" if sys.platform == "win32" else "posix_prefix"
    return Path(sysconfig.get_path("purelib", scheme, {"base": "."}))


if __name__ == "__main__":
    prefix = Path(sys.argv[1])
    destination = Path(sys.argv[2]) if sys.argv[2:] else site_dir(prefix)
    searched = {Path(folder).resolve() for folder in [*map(str, SITES), *sys.path]}
    print(f"{destination.as_posix()};{(prefix / destination).resolve() in searched}")
