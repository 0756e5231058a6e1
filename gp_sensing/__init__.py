"""Map a field with a team of robots, and use that field to localize them."""

from pkgutil import extend_path

# In a checkout these sources hide the installed package, which holds the generated `msg` module.
__path__ = extend_path(__path__, __name__)
