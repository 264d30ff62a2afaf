"""This package reads users' files, as people save them. docs/files.md is the reference.

A file passes through four stages, each of which imports only from those before it: `formats` opens it as a
`Table` of cells, `cells` reads months, numbers and codes, `layouts` finds the `Records` among them, and
`deliveries` makes a panel or the snapshots of an import.
"""
