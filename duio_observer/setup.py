from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_observer",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_observer", "duio_observer.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_observer"]),
        ("share/duio_observer", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["observer = duio_observer.ros.main:main"]},
)
