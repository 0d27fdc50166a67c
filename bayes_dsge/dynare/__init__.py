"""Dynare's .mod files, in and out.

A file passes through `macro` (text to text), `scanner` (text to statements), `declarations` and
`equations` (what Dynare's preprocessor fixes), `driver` (what MATLAB would then run, through the
package `matlab`), and `assembly` and `estimation` (the `Model` and the config). `reader`
is the way in, and `export` the way out.
"""
