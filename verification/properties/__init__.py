"""Laws that the library must obey on generated problems, and faults planted to test the laws."""
