"""The errors that users see."""


class UserError(Exception):
    """Something that the user can mend. The message names the cause and the remedy, in whole sentences."""


class NewerVersion(UserError):
    """A later p300edge wrote the file, which must be left as it is."""
