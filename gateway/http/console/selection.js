// The instrument that the ladder shows and the ticket trades.

import { refreshSoon } from "./poll.js";

export const selection = {
  symbol: null,
  choose(symbol) {
    this.symbol = symbol;
    refreshSoon();
  },
};
