"""The grammar of the language and the JSON Schemas."""
