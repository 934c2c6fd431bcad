from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_design",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_design", "duio_design.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_design"]),
        ("share/duio_design", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["design = duio_design.ros.main:main"]},
)
