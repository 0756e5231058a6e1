"""The release number. package.xml repeats it."""

VERSION = "0.1.0"
