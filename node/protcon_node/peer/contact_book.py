"""Makes and ends a peer's links with those whom it hears on one medium.

A link counts only while each end hears the other. It takes three greetings to make: one offers a
label, the answer holds both labels, and the third shows that the answer has come.
"""

from collections.abc import Callable, Iterator

from protcon_core.gossip.bodies import (
    ASK,
    LIFE_PREFIX_BYTES,
    NO_LABEL,
    QUARANTINE,
    Greeting,
    Introduction,
    pace_code,
    pace_seconds,
)
from protcon_core.gossip.rule import Neighbour
from protcon_core.gossip.sealing import Seal
from protcon_node.peer.averager import Averager
from protcon_node.peer.contacts import (
    CONFIRMED,
    DEPARTED,
    HEARD,
    LINKED,
    MISFIT,
    Contact,
    ContactState,
    Labels,
    name_of,
)
from protcon_node.peer.diagnosis import Diagnosis, misfit_in_words
from protcon_node.peer.patience import ASK_AFTER, DOUBT_AFTER, QUIET_SILENCE, Patience

MOST_NEIGHBOURS = 200
"""On one medium. It leaves labels for those that are resting."""
MOST_CONTACTS = 240
EAGER_TURNS = 10
"""For so long after a handshake has moved, the peer does not fall quiet."""
STRANGER_TURNS = 64
"""One who is not linked is forgotten after so many turns without a packet."""


class ContactBook:
    def __init__(
        self,
        life: bytes,
        introduction: Introduction,
        averager: Averager,
        diagnosis: Diagnosis,
        say: Callable[[str], None],
    ) -> None:
        self.contacts: dict[bytes, Contact] = {}
        self.linked: dict[Neighbour, Contact] = {}
        self.counter = 0
        """That of this peer's next packet. Its station keeps it up."""
        self.eager_turns = EAGER_TURNS
        self.is_asking = False
        self._life_prefix = life[:LIFE_PREFIX_BYTES]
        self._introduction = introduction
        self._averager = averager
        self._diagnosis = diagnosis
        self._say = say
        self._labels = Labels()
        self._patience = Patience()
        self._pace = pace_seconds(introduction.period)

    def names(self, *states: ContactState) -> list[str]:
        """Of those in these states who can be heard."""
        return [c.name for c in self.contacts.values() if c.state in states and c.is_audible]

    @property
    def is_in_doubt(self) -> bool:
        """Whether a link is being made, or a neighbour is so late that it may have gone."""
        states = (contact.state for contact in self.contacts.values())
        is_linking = self.eager_turns and not {HEARD, LINKED}.isdisjoint(states)
        return bool(is_linking) or self.has_silent_neighbour

    @property
    def has_silent_neighbour(self) -> bool:
        return any(contact.asked > DOUBT_AFTER for contact in self.linked.values())

    # ---- What is heard ----

    def add(self, life: bytes, seal: Seal) -> Contact:
        """In a full book, it takes the place of the stranger who has been silent for longest."""
        if len(self.contacts) >= MOST_CONTACTS:
            strangers = (contact for contact in self.contacts.values() if not contact.is_linked)
            self._forget(max(strangers, key=lambda contact: contact.unanswered))
        contact = self.contacts[life] = Contact(life, seal, self.counter)
        self.eager_turns = EAGER_TURNS
        return contact

    def on_introduction(self, contact: Contact, introduction: Introduction) -> None:
        if contact.introduction or contact.state is not HEARD:
            return
        contact.introduction = introduction
        name = name_of(contact.life, introduction)
        if misfit := misfit_in_words(self._introduction, introduction):
            contact.enter(MISFIT)
            self._diagnosis.warn_once(f"peer {name} {misfit}. It is left out of the mean.")
            return
        part_size = min(introduction.part_size, self._introduction.part_size)
        pace = pace_seconds(introduction.period)
        contact.neighbour = Neighbour(name, introduction.bits, part_size, pace)

    def is_for_this_peer(self, contact: Contact, greeting: Greeting) -> bool:
        """Whether it echoes a packet that was sent since the contact began, as no replay can."""
        is_fresh = contact.opened <= greeting.echo < self.counter
        return is_fresh and greeting.life_prefix == self._life_prefix

    def on_greeting(self, contact: Contact, greeting: Greeting, counter: int, now: float) -> None:
        """One that is for this peer, and of its generation."""
        if counter <= contact.greeted_at or contact.state in (MISFIT, DEPARTED):
            return
        contact.greeted_at = counter
        self.eager_turns = EAGER_TURNS
        has_begun_again = contact.their_label not in (NO_LABEL, greeting.own_label)
        if has_begun_again and contact.is_linked:
            self._unlink(contact)
        contact.their_label = greeting.own_label
        is_answer = contact.label != NO_LABEL and greeting.your_label == contact.label
        if contact.state is HEARD and is_answer and contact.neighbour:
            self._link(contact, contact.neighbour, counter)
            contact.answered_at = now

    def on_letter(self, contact: Contact, counter: int, now: float) -> bool:
        """For a letter that bears the label of this peer. False if it must not be read."""
        if counter - contact.addressed_at >= QUARANTINE:
            # The label may have passed to another peer.
            self._lose(contact)
            return False
        if counter > contact.addressed_at:
            contact.addressed_at = counter
        if contact.asked:
            self._patience.note_answer(ASK_AFTER + contact.asked)
            contact.asked = 0.0
        contact.unanswered = 0
        contact.answered_at = now
        if contact.state is LINKED:
            contact.enter(CONFIRMED)
        return True

    def on_goodbye(self, contact: Contact) -> None:
        if contact.is_linked:
            self._say(f"peer {contact.name} has left")
            self._unlink(contact)
        self._labels.give_back(contact, self.counter)
        contact.enter(DEPARTED)

    # ---- Each turn ----

    def begin_turn(self, pace: float, now: float, *, is_quiet: bool) -> None:
        """Count one more turn against everyone, and give up on those who have been silent."""
        self._pace = pace_seconds(pace_code(pace))
        self.eager_turns = max(0, self.eager_turns - 1)
        patience = self._patience.next_turn()
        for contact in list(self.contacts.values()):
            contact.unanswered += 1
            if contact.unanswered <= ASK_AFTER:
                continue
            their_pace = contact.neighbour.pace if contact.neighbour else self._pace
            share_of_turn = min(1.0, self._pace / their_pace)
            if not contact.is_linked:
                if contact.unanswered * share_of_turn > STRANGER_TURNS:
                    self._forget(contact)
            elif contact.asked > patience:
                self._lose(contact)
            elif contact.asked or self._is_overdue(contact, their_pace, now, is_quiet=is_quiet):
                contact.asked += share_of_turn

    def notices(self, *, with_introduction: bool) -> list[bytes]:
        """An introduction also goes with any greeting, and whenever this peer is alone."""
        greetings = list(self._greetings())
        if with_introduction or greetings or not self.linked or self._has_new_misfit():
            greetings.insert(0, self._introduction.encode())
        asks = [bytes([ASK, contact.label]) for contact in self.linked.values() if contact.asked]
        self.is_asking = bool(asks)
        return greetings + asks

    def begin_all_links_again(self) -> None:
        """For a fresh start, after which the new rule knows no neighbour."""
        self.linked.clear()
        self.eager_turns = EAGER_TURNS
        for contact in self.contacts.values():
            self._labels.give_back(contact, self.counter)
            if contact.is_linked:
                contact.enter(HEARD)
        # All labels are needed again at once, and skipping so many packets ends their rest.
        self.counter += QUARANTINE

    def unlink_all(self) -> None:
        for contact in list(self.linked.values()):
            self._unlink(contact)

    def _greetings(self) -> Iterator[bytes]:
        for contact in self.contacts.values():
            if contact.state is HEARD and not contact.label:
                self._give_label(contact)
            if contact.label and contact.state in (HEARD, LINKED):
                yield contact.greeting(self._averager.generation).encode()

    def _give_label(self, contact: Contact) -> None:
        if len(self.linked) < MOST_NEIGHBOURS:
            contact.label = self._labels.take(self.counter)
        else:
            self._warn_of_crowd()

    def _warn_of_crowd(self) -> None:
        self._diagnosis.warn_once(
            f"more than {MOST_NEIGHBOURS} peers are in range, and the rest are not linked with "
            "this one. They may form a group with a mean of its own. Spread them over more links."
        )

    def _has_new_misfit(self) -> bool:
        """It should learn why it is left out, too."""
        return bool(self.eager_turns and self.names(MISFIT))

    def _is_overdue(
        self, contact: Contact, their_pace: float, now: float, *, is_quiet: bool
    ) -> bool:
        turns = QUIET_SILENCE if is_quiet else ASK_AFTER
        return now - contact.answered_at > turns * max(self._pace, their_pace)

    def _link(self, contact: Contact, neighbour: Neighbour, counter: int) -> None:
        if len(self.linked) >= MOST_NEIGHBOURS:
            self._labels.give_back(contact, self.counter)
            return
        contact.enter(LINKED)
        contact.asked = 0.0
        contact.linked_at = counter
        contact.addressed_at = counter
        contact.unanswered = 0
        self.linked[neighbour] = contact
        self._averager.rule.link(neighbour)
        if not contact.is_announced:
            contact.is_announced = True
            self._say(f"peer {contact.name} is a neighbour")
        if contact.name == self._introduction.name.decode():
            self._diagnosis.warn_once(
                f"another peer has the id {contact.name} too. Both readings count, but give each "
                "peer an --id of its own."
            )

    def _lose(self, contact: Contact) -> None:
        has_returned = self.names(LINKED, CONFIRMED).count(contact.name) > 1
        who = f"an earlier run of peer {contact.name}" if has_returned else f"peer {contact.name}"
        self._say(f"lost {who}: it has stopped answering")
        contact.is_announced = False
        self._unlink(contact)

    def _unlink(self, contact: Contact) -> None:
        assert contact.neighbour
        del self.linked[contact.neighbour]
        self._averager.rule.unlink(contact.neighbour)
        self._labels.give_back(contact, self.counter)
        contact.enter(HEARD)
        contact.unanswered = 0
        contact.is_audible = False

    def _forget(self, contact: Contact) -> None:
        self._labels.give_back(contact, self.counter)
        del self.contacts[contact.life]
