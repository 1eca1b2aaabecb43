// Times on the plant's clock. A time is in milliseconds of UTC, which never run backwards, or in plain seconds.

const [MINUTE, HOUR, DAY] = [6e4, 36e5, 864e5];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const TICK_STEPS = [
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * 1e3, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28, 91, 182, 364].map((count) => count * DAY),
].sort((one, other) => one - other);

const offsetAt = (time) => data.offsets.findLast(({ since }) => since <= time) ?? data.offsets[0];
/** A date whose UTC fields are those of the plant's clock. */
const localDate = (time) => new Date(time + offsetAt(time).size);

function dayText(time) {
  const [date, year] = [localDate(time), localDate(frames.time.at(0, latest)).getUTCFullYear()];
  const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  return date.getUTCFullYear() === year ? day : `${day} ${date.getUTCFullYear()}`;
}

/** A time that the clock shows twice, because it is put back, also names its offset. */
function hourText(time) {
  const [date, own] = [localDate(time), offsetAt(time)];
  const comesTwice = data.offsets.some(({ size }) => size !== own.size && offsetAt(date - size).size === size);
  return date.toISOString().slice(11, date.getUTCSeconds() ? 19 : 16) + (comesTwice ? ` ${own.name}` : "");
}

function timeText(time) {
  return data.dated ? `${dayText(time)} ${hourText(time)}` : `${time.toLocaleString("en")}\u00a0s`;
}

/** About `count` round times of the plant's clock in a span, with their labels. The first of a day names it. */
function ticksBetween(start, end, count) {
  const step = TICK_STEPS.find((each) => (end - start) / each <= count) ?? Math.ceil((end - start) / count / DAY) * DAY;
  const times = data.offsets.flatMap((offset) => {
    const first = Math.ceil((start + offset.size) / step) * step - offset.size;
    const round = range(Math.max(Math.floor((end - first) / step) + 1, 0)).map((index) => first + index * step);
    return round.filter((time) => offsetAt(time) === offset);
  });
  const labels = times.map((time, index) => {
    if (step >= DAY) return dayText(time);
    const opensDay = !index || dayText(time) !== dayText(times[index - 1]);
    return opensDay ? `${hourText(time)}<br>${dayText(time)}` : hourText(time);
  });
  return { times, labels };
}
