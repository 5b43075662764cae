//! Readers of data, graph and linear-program files.
