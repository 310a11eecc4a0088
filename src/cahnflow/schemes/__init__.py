"""The discretisations, behind the interface in `scheme`."""
