"""Makes the exports, the reports and the site from stored issues."""
