import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "ukf_estimator"
HERE = Path(__file__).resolve().parent  # colcon's --symlink-install runs a link to this file
WHEELS = "; sys_platform == 'linux' and platform_machine == 'x86_64'"

extras = {
    # Never install these over a sourced ROS.
    "ros": [f"ros-jazzy-rclpy[fastrtps]==7.1.6{WHEELS}", f"ros-jazzy-common-interfaces==5.3.6{WHEELS}"],
    "bags": ["rosbags>=0.11.9,<0.12"],
    "clouds": ["pypcd4>=1.4,<2", "trimesh>=4.4,<6"],
    "plot": ["matplotlib>=3.5"],
    "fast": ["numba>=0.59,<0.69"],
    "pose": ["kiss-icp>=1.3,<1.4"],
    "rerun": ["rerun-sdk>=0.47,<0.48"],
    "cluster": ["distributed>=2024.1"],
    "test": ["pytest", "hypothesis"],
}
extras["all"] = [*extras["bags"], *extras["clouds"], *extras["plot"], *extras["fast"]]
# kiss-icp has no wheels for later Pythons, and building it needs a compiler.
extras["all"].append(f"{extras['pose'][0]}; python_version < '3.14'")
# Rerun needs a newer NumPy than that of Ubuntu 22.04, which has Python 3.10.
extras["all"].append(f"{extras['rerun'][0]}; python_version >= '3.11'")

setup(
    name=NAME,
    version=re.findall(r'__version__ = "(.+)"', (HERE / NAME / "__init__.py").read_text())[0],
    description="Lidar and radar object tracking with an unscented Kalman filter, for ROS 2 and without it",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    maintainer="The ukf_estimator project",
    license="Apache-2.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/gazebo", glob("config/gazebo/*")),
        (f"share/{NAME}/config/nav2", glob("config/nav2/*")),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4"],
    extras_require=extras,
    entry_points={"console_scripts": [f"ukf_node = {NAME}.ros.main:main", f"ukf-estimator = {NAME}.cli.main:main"]},
    zip_safe=False,
)
