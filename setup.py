from glob import glob

from setuptools import find_packages, setup

NAME = "rectify_ros"
MESSAGES = ["std-msgs", "std-srvs", "diagnostic-msgs", "sensor-msgs", "nav-msgs"]

setup(
    name=NAME,
    version="0.1.0",
    description="Certified state feedback for switched systems, learned from data, on ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.plants": ["*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4", "cvxopt>=1.2", "matplotlib>=3.5"],
    extras_require={
        "standalone": ["ros-rclpy[fastrtps]", *(f"ros-{name}" for name in MESSAGES)],
        "arm": ["mujoco>=3.1"],
        "bags": ["rosbags>=0.11"],
        "cessna": ["jsbsim>=1.2"],
        "control": ["control>=0.9"],
        "test": ["pytest"],
    },
    entry_points={
        "console_scripts": [
            "rectify = rectify_ros.cli.main:main",
            *(
                f"rectify_{node} = rectify_ros.nodes.entry:{node}"
                for node in ("collector", "designer", "controller", "simulator")
            ),
        ]
    },
)
