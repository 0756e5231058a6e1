"""Builds the pure Python wheel, which needs no ROS. pyproject.toml holds the metadata."""

from setuptools import setup

setup()
