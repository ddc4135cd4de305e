"""A peer on one of its links: it opens what comes in, and seals a turn's packets."""

import random
from collections.abc import Callable, Container

from protcon_core.engine.channels import Broadcast, Packet, Vouch
from protcon_core.engine.interface import Note, Output
from protcon_core.errors import WireError
from protcon_core.gossip.bodies import (
    EVERYONE,
    GOODBYE,
    PACE,
    Introduction,
    Letter,
    PacketBody,
    body_room,
    letter_room,
    pace_code,
    pace_seconds,
    pack_bodies,
    read_body,
)
from protcon_core.gossip.rule import Turn
from protcon_core.gossip.sealing import LIFE_BYTES, SEAL_BYTES, Seal, read_header
from protcon_node.peer.averager import Averager
from protcon_node.peer.contact_book import ContactBook
from protcon_node.peer.contacts import DEPARTED, HEARD, MISFIT, Contact
from protcon_node.peer.diagnosis import Diagnosis, Flaw, flaw_of_header
from protcon_node.peer.pacing import Pacer
from protcon_node.peer.setup import LinkTerms, PeerSetup, PeerTraffic

FIRST_COUNTERS = 2**31
"""A life's counter starts at random below this, which makes a repeated nonce rarer still."""
LAST_COUNTER = 2**32 - 2**26
"""Far enough from the end for any turn. From here the station needs a new life."""
INTRODUCTION_TURNS = 8
"""How often a peer introduces itself to listeners whom it cannot hear, if the rule counts them."""
REMINDER_PACES = 40
"""How often it does so in any case, since `protcon status` has no other way to learn its id."""
GOODBYES = 3
LETTERS_A_SIGN = 32


class Station:
    """It has a life of its own, so each of a gateway's links counts its own packets."""

    def __init__(
        self,
        setup: PeerSetup,
        link: LinkTerms,
        averager: Averager,
        output: Output[None, Note],
        traffic: PeerTraffic,
        on_generation: Callable[[int], None],
        draw: random.Random,
        now: float,
    ) -> None:
        self.link = link
        self.life = draw.randbytes(LIFE_BYTES)
        self.pacer = Pacer(setup.choices, link, draw, now)
        self._setup = setup
        self._choices = setup.choices
        self._averager = averager
        self._output = output
        self._traffic = traffic
        self._on_generation = on_generation
        self._seal = Seal(setup.token, self.life)
        self._body_room = body_room(link.mtu)
        self._letter_room = letter_room(link.mtu)
        self._diagnosis = Diagnosis(link, setup.choices.is_readable, self._say, now)
        self.book = ContactBook(
            self.life, self._introduction(), averager, self._diagnosis, self._say
        )
        self.book.counter = draw.randrange(FIRST_COUNTERS)
        self._turns = 0
        self._reminded_at = now
        self._is_asked = False

    @property
    def is_worn_out(self) -> bool:
        return self.book.counter >= LAST_COUNTER

    @property
    def has_news(self) -> bool:
        return bool(self.book.eager_turns) or self._averager.rule.has_news

    @property
    def is_needed_soon(self) -> bool:
        """A question or its answer brings one turn forward, and leaves a quiet peer quiet."""
        return self._is_asked or self.book.is_asking or self.has_news

    # ---- In ----

    def receive(self, packet: Packet, own_lives: Container[bytes], now: float) -> None:
        """A packet that is not new, whole and under the token changes nothing."""
        header = read_header(packet.data)
        if header is None:
            self._diagnosis.flaws[flaw_of_header(packet.data)] += 1
            return
        if header.life in own_lives:
            return
        contact = self.book.contacts.get(header.life)
        seal = contact.seal if contact else Seal(self._setup.token, header.life)
        data = seal.open(packet.data)
        if data is None:
            self._diagnosis.flaws[Flaw.OTHER_TOKEN] += 1
        elif header.is_readable != self._choices.is_readable:
            self._diagnosis.flaws[Flaw.OTHER_GUARD] += 1
        else:
            try:
                body = read_body(data)
                contact = contact or self.book.add(header.life, seal)
                if contact.is_new(header.counter):
                    self._take(contact, body, header.counter, now)
                    self._vouch_for(packet, contact)
            except WireError:
                self._diagnosis.flaws[Flaw.MALFORMED] += 1

    def _take(self, contact: Contact, body: PacketBody, counter: int, now: float) -> None:
        if not contact.is_linked:
            contact.unanswered = 0
        if body.introduction:
            self.book.on_introduction(contact, body.introduction)
        if body.greetings:
            self._take_greetings(contact, body, counter, now)
        if contact.neighbour and contact.introduction and contact.state is not DEPARTED:
            code = contact.introduction.period if body.pace is None else body.pace
            contact.neighbour.pace = pace_seconds(code)
            self._take_letters(contact, body.letters, counter, now)
        if body.asks and contact.is_linked and contact.their_label in body.asks:
            self._is_asked = True
        contact.is_audible = True
        if body.is_goodbye:
            self.book.on_goodbye(contact)

    def _take_greetings(self, contact: Contact, body: PacketBody, counter: int, now: float) -> None:
        for greeting in body.greetings:
            if not self.book.is_for_this_peer(contact, greeting):
                continue
            if greeting.generation > self._averager.generation and contact.neighbour:
                self._on_generation(greeting.generation)
            if greeting.generation == self._averager.generation:
                self.book.on_greeting(contact, greeting, counter, now)

    def _take_letters(
        self, contact: Contact, letters: list[Letter], counter: int, now: float
    ) -> None:
        assert contact.neighbour
        if counter < contact.linked_at:
            # It is from before the greeting that proved its sender alive, so it may be a replay.
            return
        rule = self._averager.rule
        for label, letter in letters:
            if label == contact.their_label:
                is_for_the_rule = contact.is_linked and self.book.on_letter(contact, counter, now)
            else:
                is_for_the_rule = label == EVERYONE and rule.writes_to_everyone
            if is_for_the_rule and letter:
                rule.hear(contact.neighbour, letter, counter, now)

    def _vouch_for(self, packet: Packet, contact: Contact) -> None:
        if self.link.learns_addresses and contact.state is not DEPARTED:
            self._output.send(Vouch(packet))

    # ---- Out ----

    def speak(self, now: float) -> None:
        """Take a turn if one is due, and send what the link's rate allows."""
        if self.pacer.is_turn_due(now):
            self._take_turn(now)
        self.send_due_packets(now)

    def send_due_packets(self, now: float) -> None:
        traffic = self._traffic
        for packet in self.pacer.due_packets(now):
            traffic.packets += 1
            traffic.frames += len(packet)
            traffic.wire += self.link.wire_bytes(len(packet))
            self._output.send(Broadcast(self.link.channel, packet))

    def say_goodbye(self) -> None:
        """In place of whatever was waiting. Neighbours who miss it all find out more slowly."""
        letters = [(EVERYONE, letter) for letter in self._averager.rule.farewell()]
        bodies = pack_bodies([GOODBYE.to_bytes()], letters, self._body_room)
        self.pacer.replace_queue([self._sealed(body) for body in bodies * GOODBYES])

    def _take_turn(self, now: float) -> None:
        book = self.book
        self._turns += 1
        book.begin_turn(self.pacer.pace, now, is_quiet=self.pacer.is_quiet)
        notices = book.notices(with_introduction=self._take_reminder(now))
        letters = self._letters(now)
        self._traffic.payload += sum(len(letter) for _, letter in letters)
        bodies = pack_bodies(notices, letters, self._body_room)
        self.pacer.plan_turn([SEAL_BYTES + len(body) for body in bodies], len(book.contacts))
        if self.pacer.pace > self._choices.period:
            notice = bytes([PACE, pace_code(self.pacer.pace)])
            bodies = [notice + body for body in bodies]
        self.pacer.begin_turn([self._sealed(body) for body in bodies], now, has_news=self.has_news)
        self._is_asked = False
        if book.linked or self._has_one_way_company():
            self._diagnosis.note_company(now)
        else:
            deaf, misfits = book.names(HEARD), book.names(MISFIT)
            self._diagnosis.note_solitude(deaf, misfits, self.pacer.pace, now)

    def _take_reminder(self, now: float) -> bool:
        """Whether this turn repeats the introduction."""
        if self._choices.rule.writes_to_everyone:
            return not self._turns % INTRODUCTION_TURNS
        is_due = now - self._reminded_at >= REMINDER_PACES * self.pacer.pace
        if is_due:
            self._reminded_at = now
        return is_due

    def _letters(self, now: float) -> list[Letter]:
        """The rule's. A neighbour that it leaves out gets an empty one, as a sign of life."""
        linked = self.book.linked
        turn = Turn(self.link.channel, list(linked), self._letter_room, self.pacer.pace, now)
        letters = [
            (linked[neighbour].label if neighbour else EVERYONE, letter)
            for neighbour, letter in self._averager.rule.speak(turn)
        ]
        addressed = {label for label, _ in letters}
        left_out = (contact.label for contact in linked.values() if contact.label not in addressed)
        signs_of_life = [(label, b"") for label in left_out]
        # In a long turn they come again and again, since a long stretch without one ends a link.
        starts = range(0, max(1, len(letters)), LETTERS_A_SIGN)
        return [one for n in starts for one in letters[n : n + LETTERS_A_SIGN] + signs_of_life]

    def _has_one_way_company(self) -> bool:
        return bool(self.book.contacts) and len(self._averager.rule.members or ()) > 1

    def _sealed(self, body: bytes) -> bytes:
        counter = self.book.counter
        self.book.counter += 1
        return self._seal.close(body, counter, readable=self._choices.is_readable)

    def _introduction(self) -> Introduction:
        setup, rule = self._setup, self._averager.rule
        return Introduction(
            rule.code,
            setup.choices.bits,
            rule.part_size(self._letter_room),
            pace_code(setup.choices.period),
            rule.dim,
            self._averager.form,
            setup.name.encode(),
        )

    def _say(self, line: str) -> None:
        self._output.tell(Note(line))
