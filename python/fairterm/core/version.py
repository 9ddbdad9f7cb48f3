"""The release number and the versions of the formats that it writes."""

__version__ = "0.2.0"

# Format 2 records which tables a build made. A release that ignored the record could drop a user's table.
# Format 3 has the section `clocks` in its study, and bases of format 3.
WAREHOUSE_FORMAT = 3
# Format 2 holds the labels that each comparison saw, and format 3 the clocks that the rates go by.
BASIS_FORMAT = 3
