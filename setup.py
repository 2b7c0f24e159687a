"""Every package in this folder is installed below one name, `a2c_ucb`.

So a user's own agent.py or environment.py shadows nothing. pyproject.toml could only list them.
"""

from setuptools import find_packages, setup

found = find_packages(exclude=["tests", "tests.*", "benchmarks"])
packages = [f"a2c_ucb.{name}" for name in found]
setup(
    package_dir={"a2c_ucb": "."},
    packages=["a2c_ucb", *packages],
    package_data={"a2c_ucb": ["py.typed"]} | {p: ["*.html", "builtin/*.toml"] for p in packages},
    include_package_data=False,
    # Keeps this file out of the wheel.
    script_name="setup.py",
)
