from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="duio",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["duio", "duio.*"]),
    package_data={"": ["*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/duio"]),
        ("share/duio", ["package.xml"]),
        # launch and config are links to the folders at the root of the repository.
        ("share/duio/launch", glob("launch/*.launch.py")),
        ("share/duio/config", glob("config/*.*")),
        ("lib/duio", ["libexec/duio"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["duio = duio.cli:main"]},
)
