from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio_plant_sim",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio_plant_sim", "duio_plant_sim.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio_plant_sim"]),
        ("share/duio_plant_sim", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["plant = duio_plant_sim.ros.main:main"]},
)
