from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_ros",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_ros", "duio_ros.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_ros"]),
        ("share/duio_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
