"""The imputation methods, all behind `protocol.Method`."""
