"""The passes from a checked Job to a Plan. They ask the process model, never which machine it is."""
