"""The version, for the package and for the cards that it makes."""

VERSION = "0.3.0"
