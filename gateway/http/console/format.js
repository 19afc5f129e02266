// Values as people read them. Prices arrive as text, and stay text.

const WHOLE = new Intl.NumberFormat("en-US");

export const whole = (number) => WHOLE.format(number);
export const plural = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const expiry = (text) => text.match(/^\d{4}|\d{2}/g)?.join("-") ?? text;
export const timeOfDay = (time) => new Date(time).toISOString().slice(11, 23);

export function fills(trades) {
  if (trades.length === 1) return `Traded ${whole(trades[0].quantity)} ${trades[0].symbol} at ${trades[0].price}.`;
  const quantity = trades.reduce((sum, trade) => sum + trade.quantity, 0);
  return `Traded ${plural(quantity, "contract")} in ${plural(trades.length, "trade")}.`;
}
