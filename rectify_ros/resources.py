"""Finds the files that are installed beside the package, with or without ROS."""

from pathlib import Path

from rectify_ros.errors import InputError


def config_folder() -> Path:
    """Return `config/` of a checkout, or of the prefix that pip or colcon installed into."""
    package = Path(__file__).resolve().parent
    places = [package.parent, *(prefix / "share" / "rectify_ros" for prefix in package.parents)]
    for place in places:
        if (place / "config" / "demo_uav.yaml").is_file():
            return place / "config"
    raise InputError(f"share/rectify_ros/config is missing above {package}; install again")


def demo_file(name: str) -> Path:
    """Return the parameter file of a demo."""
    files = {p.stem.removeprefix("demo_"): p for p in config_folder().glob("demo_*.yaml")}
    if name not in files:
        raise InputError(f"there is no demo '{name}'; there are {', '.join(sorted(files))}")
    return files[name]
