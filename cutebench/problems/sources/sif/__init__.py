"""The Standard Input Format, after the reference report of Conn, Gould and Toint.

A file's text only ever chooses among the functions of this package; none of it is run as code.
"""
