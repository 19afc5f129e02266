// The benchmark's yardstick: QuickFIX validating and acknowledging, with no store, log or book.
// For the benchmark's orders it sends the Execution Reports that quotepit sends: each order is
// acknowledged, and a buy then fills, as does the sell that came before it on its symbol.
//
//   g++ -std=c++14 -O2 -w quickfix_acceptor.cpp -o quickfix_acceptor -lquickfix -lpthread
//   quickfix_acceptor FIX44.xml OWN_COMP_ID CLIENT_COMP_ID...
//
// It prints the loopback port on which it listens, and ends when its standard input closes.

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <mutex>
#include <set>
#include <string>
#include <system_error>
#include <thread>
#include <unordered_map>

#include <quickfix/Application.h>
#include <quickfix/NullStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/ThreadedSocketConnection.h>

namespace {

namespace Tag = FIX::FIELD;

struct Order {
  std::string orderId, clOrdId, account, side, quantity, type, timeInForce, price;
};

struct Series {
  std::string symbol, securityId, putOrCall, strike;
  Order sell;
  bool hasSell = false;
};

class Acknowledger : public FIX::NullApplication {
  void fromApp(const FIX::Message& message, const FIX::SessionID& id) throw(
      FIX::FieldNotFound, FIX::IncorrectDataFormat, FIX::IncorrectTagValue,
      FIX::UnsupportedMessageType) override {
    const std::string& type = message.getHeader().getField(Tag::MsgType);
    if (type == "i")
      acknowledge(message, id);
    else if (type == "D")
      takeOrder(message, id);
    else
      throw FIX::UnsupportedMessageType();
  }

  static void acknowledge(const FIX::Message& massQuote, const FIX::SessionID& id) {
    FIX::Message reply;
    reply.getHeader().setField(Tag::MsgType, "b");
    reply.setField(massQuote.getFieldRef(Tag::QuoteID));
    reply.setField(Tag::QuoteStatus, "0");
    FIX::Session::sendToTarget(reply, id);
  }

  void takeOrder(const FIX::Message& message, const FIX::SessionID& id) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Series& series = findSeries(message.getField(Tag::Symbol));
    Order order{std::to_string(++orders_),          message.getField(Tag::ClOrdID),
                message.getField(Tag::Account),     message.getField(Tag::Side),
                message.getField(Tag::OrderQty),    message.getField(Tag::OrdType),
                message.getField(Tag::TimeInForce), message.getField(Tag::Price)};
    const FIX::TransactTime now(3);
    report(series, order, nullptr, now, id);
    if (order.side == "2") {
      series.sell = std::move(order);
      series.hasSell = true;
    } else if (series.hasSell) {
      ++trades_;
      report(series, order, "2", now, id);
      report(series, series.sell, "1", now, id);
      series.hasSell = false;
    }
  }

  // The benchmark's symbols end like "C1000", and their ids count up in the order of first use.
  Series& findSeries(const std::string& symbol) {
    Series& series = series_[symbol];
    if (series.symbol.empty()) {
      const size_t kind = symbol.rfind(' ') + 1;
      series.symbol = symbol;
      series.securityId = std::to_string(series_.size());
      if (series.securityId.size() < 4) series.securityId.insert(0, 4 - series.securityId.size(), '0');
      series.putOrCall = symbol[kind] == 'P' ? "0" : "1";
      series.strike = symbol.substr(kind + 1);
    }
    return series;
  }

  // A fill if it has a LastLiquidityInd(851), and otherwise the order's acknowledgement.
  void report(const Series& series, const Order& order, const char* liquidity, const FIX::TransactTime& now,
              const FIX::SessionID& id) {
    FIX::Message reply;
    reply.getHeader().setField(Tag::MsgType, "8");
    reply.setField(Tag::Account, order.account);
    reply.setField(Tag::AvgPx, liquidity ? order.price : "0");
    reply.setField(Tag::ClOrdID, order.clOrdId);
    reply.setField(Tag::CumQty, liquidity ? order.quantity : "0");
    reply.setField(Tag::ExecID, std::to_string(++reports_));
    reply.setField(Tag::SecurityIDSource, "8");
    if (liquidity) {
      reply.setField(Tag::LastPx, order.price);
      reply.setField(Tag::LastQty, order.quantity);
    }
    reply.setField(Tag::OrderID, order.orderId);
    reply.setField(Tag::OrderQty, order.quantity);
    reply.setField(Tag::OrdStatus, liquidity ? "2" : "0");
    reply.setField(Tag::OrdType, order.type);
    reply.setField(Tag::Price, order.price);
    reply.setField(Tag::SecurityID, series.securityId);
    reply.setField(Tag::Side, order.side);
    reply.setField(Tag::Symbol, series.symbol);
    reply.setField(Tag::TimeInForce, order.timeInForce);
    reply.setField(now);
    reply.setField(Tag::ExecType, liquidity ? "F" : "0");
    reply.setField(Tag::LeavesQty, liquidity ? "0" : order.quantity);
    reply.setField(Tag::SecurityType, "OPT");
    reply.setField(Tag::PutOrCall, series.putOrCall);
    reply.setField(Tag::StrikePrice, series.strike);
    if (liquidity) reply.setField(Tag::SecondaryExecID, std::to_string(trades_));
    if (liquidity) reply.setField(Tag::LastLiquidityInd, liquidity);
    FIX::Session::sendToTarget(reply, id);
  }

  std::mutex mutex_;
  std::unordered_map<std::string, Series> series_;
  long orders_ = 0;
  long trades_ = 0;
  long reports_ = 0;
};

FIX::Dictionary sessionSettings(const std::string& dictionaryPath) {
  FIX::Dictionary settings;
  settings.setString(FIX::CONNECTION_TYPE, "acceptor");
  settings.setString(FIX::START_TIME, "00:00:00");
  settings.setString(FIX::END_TIME, "00:00:00");
  settings.setBool(FIX::USE_DATA_DICTIONARY, true);
  settings.setString(FIX::DATA_DICTIONARY, dictionaryPath);
  settings.setBool(FIX::PERSIST_MESSAGES, false);
  return settings;
}

// QuickFIX's own acceptors listen on every interface, so only the listening is done here.
int listenOnLoopback() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  socklen_t size = sizeof address;
  sockaddr* generic = reinterpret_cast<sockaddr*>(&address);
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  if (listener < 0 || bind(listener, generic, size) || listen(listener, SOMAXCONN) ||
      getsockname(listener, generic, &size))
    throw std::system_error(errno, std::generic_category(), "cannot listen on loopback");
  std::cout << ntohs(address.sin_port) << std::endl;
  return listener;
}

// What ThreadedSocketAcceptor does for each client.
void serveClient(int client, const std::set<FIX::SessionID>& sessions) {
  const int on = 1;
  setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  FIX::ThreadedSocketConnection connection(client, sessions, nullptr);
  while (connection.read()) {
  }
}

void acceptUntilInputCloses(int listener, const std::set<FIX::SessionID>& sessions) {
  pollfd watched[] = {{STDIN_FILENO, POLLIN, 0}, {listener, POLLIN, 0}};
  while (poll(watched, 2, -1) > 0) {
    char ignored;
    if (watched[0].revents && read(STDIN_FILENO, &ignored, 1) <= 0) return;
    if (!watched[1].revents) continue;
    const int client = accept(listener, nullptr, nullptr);
    if (client >= 0) std::thread(serveClient, client, sessions).detach();
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 4) {
    std::cerr << "usage: quickfix_acceptor FIX44.xml OWN_COMP_ID CLIENT_COMP_ID...\n";
    return 2;
  }
  std::signal(SIGPIPE, SIG_IGN);
  try {
    Acknowledger application;
    FIX::NullStoreFactory store;
    FIX::SessionFactory factory(application, store, nullptr);
    std::set<FIX::SessionID> sessions;
    for (int client = 3; client < argc; ++client) {
      const FIX::SessionID id("FIX.4.4", argv[2], argv[client]);
      factory.create(id, sessionSettings(argv[1]));
      sessions.insert(id);
    }
    acceptUntilInputCloses(listenOnLoopback(), sessions);
    _exit(0);  // Client threads may still be reading.
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
