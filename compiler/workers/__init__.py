"""Work that is done part by part, in this process and in others beside it."""
