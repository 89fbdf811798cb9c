"""The speller's own page: its server, its flashes, and the flows of calibrating, typing and resting.

`speller.Speller` joins the parts. The daemon holds all the state; a page draws the view that it is sent.
"""
