// The benchmark's yardstick: QuickFIX validating and acknowledging, with no store, log or book.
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

#include <atomic>
#include <csignal>
#include <iostream>
#include <set>
#include <string>
#include <system_error>
#include <thread>

#include <quickfix/Application.h>
#include <quickfix/NullStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/ThreadedSocketConnection.h>

namespace {

namespace Tag = FIX::FIELD;

class Acknowledger : public FIX::NullApplication {
  void fromApp(const FIX::Message& message, const FIX::SessionID& id) throw(
      FIX::FieldNotFound, FIX::IncorrectDataFormat, FIX::IncorrectTagValue,
      FIX::UnsupportedMessageType) override {
    const std::string& type = message.getHeader().getField(Tag::MsgType);
    FIX::Message reply;
    if (type == "i")
      acknowledge(message, reply);
    else if (type == "D")
      fill(message, reply);
    else
      throw FIX::UnsupportedMessageType();
    FIX::Session::sendToTarget(reply, id);
  }

  static void acknowledge(const FIX::Message& massQuote, FIX::Message& reply) {
    reply.getHeader().setField(Tag::MsgType, "b");
    reply.setField(massQuote.getFieldRef(Tag::QuoteID));
    reply.setField(Tag::QuoteStatus, "0");
  }

  void fill(const FIX::Message& order, FIX::Message& reply) {
    const std::string id = std::to_string(++fills_);
    const std::string& quantity = order.getField(Tag::OrderQty);
    const std::string& price = order.getField(Tag::Price);
    reply.getHeader().setField(Tag::MsgType, "8");
    for (int tag : {Tag::ClOrdID, Tag::Symbol, Tag::Side, Tag::OrderQty}) reply.setField(order.getFieldRef(tag));
    reply.setField(Tag::OrderID, id);
    reply.setField(Tag::ExecID, id);
    reply.setField(Tag::ExecType, "F");
    reply.setField(Tag::OrdStatus, "2");
    reply.setField(Tag::LastQty, quantity);
    reply.setField(Tag::LastPx, price);
    reply.setField(Tag::CumQty, quantity);
    reply.setField(Tag::AvgPx, price);
    reply.setField(Tag::LeavesQty, "0");
  }

  std::atomic<long> fills_{0};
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
