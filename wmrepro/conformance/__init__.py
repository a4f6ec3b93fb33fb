"""Problems solved in 120-digit arithmetic, against which any implementation can be scored."""
