"""The one error that users see."""


class UserError(Exception):
    """Something that the user can mend. The message names the cause and the remedy, in whole sentences."""
