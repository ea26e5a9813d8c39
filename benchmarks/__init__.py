"""volsettle beside what a team would otherwise use. README.md here gives the method."""
