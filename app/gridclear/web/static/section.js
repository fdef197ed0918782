// A card that is filled only while it is in view, so that a large day opens at once.

export class Section {
  #turn = 0;
  #inView = false;
  #stale = true;

  /** `show` is given the card's body and what `load` fetched, and may return a note to go below. */
  constructor(id, load, show) {
    this.card = document.getElementById(id);
    this.load = load;
    this.show = show;
    const watch = (entries) => {
      this.#inView = entries.at(-1).isIntersecting;
      if (this.#stale) this.refresh();
    };
    new IntersectionObserver(watch, { rootMargin: "100px" }).observe(this.card);
  }

  async refresh() {
    const turn = ++this.#turn;
    this.card.ariaBusy = "true";
    this.#stale = !this.#inView;
    if (this.#stale) return;
    const body = this.card.querySelector(":scope > div");
    const note = this.card.querySelector(":scope > .note");
    let failed = false;
    let text;
    try {
      const data = await this.load();
      // An answer for an earlier choice may arrive after the one for the latest.
      if (turn === this.#turn) text = await this.show(body, data);
    } catch (error) {
      [failed, text] = [true, error.message];
    }
    if (turn !== this.#turn) return;
    // What an earlier choice drew must not pass for this one.
    body.style.visibility = failed ? "hidden" : "";
    note.classList.toggle("bad", failed);
    note.textContent = text ?? "";
    this.card.ariaBusy = "false";
  }
}
