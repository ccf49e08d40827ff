"""Install emla_design as an ament package."""

from setuptools import find_packages, setup

NAME = "emla_design"

setup(
    name=NAME,
    version="0.2.0",
    packages=find_packages(),
    package_data={"": ["*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
)
