"""`analyze`: the defaults and checks for a measured series."""
