// The slider. It follows the last scan until it is moved, and from then on keeps its time.

class Slider {
  /** The time that the reader has chosen; null while it follows the last scan. */
  held = null;

  constructor(input, label) {
    Object.assign(this, { input, label });
  }

  /** Takes the position that the reader has moved it to, and returns the moment there. */
  take() {
    const moment = this.#show();
    this.held = moment.position === latest ? null : moment.time;
    return moment;
  }

  /** Goes to its time among new data, or to the last scan if they do not hold that time. Returns the moment there. */
  renew() {
    const times = [...frames.time.values, ...(forecast?.time.values ?? [])];
    if (this.held < data.start || this.held > times.at(-1)) this.held = null;
    this.input.max = times.length - 1;
    // A thinned frame stands for the scans before it.
    this.input.value = this.held === null ? latest : times.findIndex((time) => time >= this.held);
    return this.#show();
  }

  #show() {
    const moment = new Moment(Number(this.input.value));
    // On a page of history the last scan is not the present, so the template says what to call it.
    const remark = moment.position > latest ? "forecast" : byId("network").dataset.last;
    this.label.textContent = timeText(moment.time) + (moment.position < latest ? "" : `, ${remark}`);
    this.input.ariaValueText = this.label.textContent;
    return moment;
  }
}
