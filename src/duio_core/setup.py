from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_core",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_core", "duio_core.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_core"]),
        ("share/duio_core", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
