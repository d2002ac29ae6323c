"""What the node does with its topics. Each job wakes when its inputs come, and works on a thread of its own."""
