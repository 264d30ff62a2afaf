"""Users' files, as people save them. docs/files.md is the reference.

A file is opened as a `Table` of cells (`opening`), whose layout gives `Records` (`layouts`), which become a
panel (`panels`) or the snapshots of an import (`delivery`).
"""
