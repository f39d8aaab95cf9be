//! The methods through the public interface, against transcriptions and central optima.

mod harness;
