"""Events, as a Cox process."""
