"""The FACTS model: the final value as a straight line in the latest observed one."""
