// Ranges of numbers, and how numbers are written.

/** The least and the greatest finite value; [Infinity, -Infinity] without one. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** The decimals that show so many digits of `size`. */
function decimalsFor(size, digits = 1) {
  return size > 0 ? Math.min(Math.max(digits - 1 - Math.floor(Math.log10(size)), 0), 9) : 2;
}

// Making a formatter costs far more than using one.
const FORMATTERS = range(10).map(
  (decimals) => new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }),
);
const format = (value, decimals) => FORMATTERS[decimals].format(value).replace("-", "−");

function formatBanded(value, band) {
  const decimals = decimalsFor(Math.max(band, 1e-5 * Math.abs(value)));
  return `${format(value, decimals)} ± ${format(band, decimals)}`;
}

/** A rate or a difference, to two digits. */
const formatAmount = (value, unit) => `${format(value, decimalsFor(Math.abs(value), 2))} ${unit}`;
