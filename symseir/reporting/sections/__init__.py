"""The parts of a document, each built from a model or a result."""
