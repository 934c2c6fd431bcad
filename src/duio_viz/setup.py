from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_viz",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_viz", "duio_viz.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_viz"]),
        ("share/duio_viz", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["monitor = duio_viz.ros.main:main"]},
)
