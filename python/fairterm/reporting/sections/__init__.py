"""The sections of the report. Each is a function that yields blocks, or none if the study lacks its subject."""
