"""A broker that takes all that a plant has to send."""


def confirm_all(plant):
    """Return the messages, in the order in which they were sent."""
    sent = []
    while publication := plant.outbox.take(0):
        plant.outbox.answered(publication, None, 0)
        sent.append(publication.message)
    return sent
