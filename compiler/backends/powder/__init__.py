"""The files of builds that are packed in powder."""
