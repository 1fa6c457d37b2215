"""The models that ship with the package, each written as a user would write one."""
