"""Samples in, positions out. Knows no database, socket, file or clock.

`tracker` passes a message through the stages, each of which is a package: `input`, `motion`, `radio`, `estimation`,
`diagnosis` and `output`.
"""
