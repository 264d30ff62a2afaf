"""The last stage: records become what was asked for, a panel to forecast or the snapshots of an import."""
