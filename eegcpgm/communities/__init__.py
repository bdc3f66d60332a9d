"""The paper's model on sources: nodes in the cortex, their links, and their communities."""
