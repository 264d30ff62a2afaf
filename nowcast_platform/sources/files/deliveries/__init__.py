"""This package is the last stage: records become a panel to forecast, or the snapshots of an import."""
