"""Chains in the layouts of exchanges, brokers and data vendors. The values are made up."""

from datetime import date

import pytest

from quotepit import ConfigError
from quotepit.config.chain_csv import read_names
from quotepit.config.venue_file import load_venue
from quotepit.engine.prices import format_price
from quotepit.engine.symbols import kind_in_symbol, read_symbol

CALL, PUT = "XYZ280317C00042500", "XYZ280317P00042500"
PADDED_CALL, PADDED_PUT = CALL.replace("Z", "Z   "), PUT.replace("Z", "Z   ")
NAMED = "XYZ 20280317 C42.5", "XYZ 20280317 P42.5"

# Each has a call and a put of XYZ, at 42.5, for 17 March 2028: the text, their symbols, and if it has deltas.
LAYOUTS = {
    "yfinance": (
        f",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,inTheMoney,contractSize,currency\n"
        f"0,{CALL},2027-01-04 15:00:00+00:00,42.5,3,2.9,3.1,True,REGULAR,USD\n"
        f"1,{PUT},2027-01-04 15:00:00+00:00,42.5,2,1.9,2.1,False,REGULAR,USD\n",
        (CALL, PUT),
        False,
    ),
    "yahoo": (
        f"Contract Name,Last Trade Date (EDT),Strike,Last Price,% Change\n"
        f"{CALL},1/4/2027 3:00 PM,42.5,3,1%\n{PUT},1/4/2027 3:00 PM,42.5,2,-\n",
        (CALL, PUT),
        False,
    ),
    "interactive-brokers": (
        "secType,conId,symbol,lastTradeDateOrContractMonth,strike,right,multiplier,localSymbol,tradingClass\n"
        f"OPT,71,XYZ,20280317,42.5,C,100,{PADDED_CALL},XYZ\nOPT,72,XYZ,20280317,42.5,P,100,{PADDED_PUT},XYZ\n",
        (PADDED_CALL, PADDED_PUT),
        False,
    ),
    "schwab": (
        "putCall,symbol,description,delta,optionRoot,strikePrice,expirationDate,expirationType,settlementType\n"
        f"CALL,{PADDED_CALL},x,0.6,XYZ,42.5,1836936000000,S,P\nPUT,{PADDED_PUT},x,-0.4,XYZ,42.5,1836936000000,S,P\n",
        (PADDED_CALL, PADDED_PUT),
        True,
    ),
    "thinkorswim": (
        "Stock quote and option quote for XYZ on 1/4/27 10:00:00\n\n"
        "UNDERLYING\nLAST,LX,BID,ASK\n43,Q,42.9,43.1\n\n"
        "19 JAN 28 (380) 100\n,,Delta,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Delta,,\n\n"
        "17 MAR 28 (438) 100\n,,Delta,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Delta,,\n"
        ",,.60,2.9,A,3.1,A,17 MAR 28,42.5,1.9,C,2.1,C,-.40,,\n",
        NAMED,
        True,
    ),
    "tradier": (
        "symbol,description,exch,type,underlying,strike,expiration_date,option_type,root_symbol,greeks.delta\n"
        f"{CALL},x,Z,option,XYZ,42.5,2028-03-17,call,XYZ,0.6\n{PUT},x,Z,option,XYZ,42.5,2028-03-17,put,XYZ,-0.4\n",
        (CALL, PUT),
        True,
    ),
    "polygon-contracts": (
        "cfi,contract_type,exercise_style,expiration_date,strike_price,ticker,underlying_ticker\n"
        f"OCASPS,call,american,2028-03-17,42.5,O:{CALL},XYZ\nOPASPS,put,american,2028-03-17,42.5,O:{PUT},XYZ\n",
        (f"O:{CALL}", f"O:{PUT}"),
        False,
    ),
    "polygon-aggregates": (
        f"ticker,volume,open,close\nO:{CALL},1,3,3\nO:{PUT},1,2,2\n",
        (f"O:{CALL}", f"O:{PUT}"),
        False,
    ),
    "databento": (
        "instrument_id,raw_symbol,instrument_class,expiration,asset,security_type,strike_price,symbol\n"
        f"1,{PADDED_CALL},C,1836864000000000000,XYZ,OPT,42500000000,XYZ.OPT\n"
        "2,UD:1V: VT 7,T,1836864000000000000,XYZ,OPT,9223372036854775807,XYZ.OPT\n"
        f"3,{PADDED_PUT},P,2028-03-17T00:00:00.000000000Z,XYZ,OPT,42.500000000,XYZ.OPT\n",
        (PADDED_CALL, PADDED_PUT),
        False,
    ),
    "optionmetrics": (
        "secid,date,symbol,exdate,last_date,cp_flag,strike_price,delta,optionid,root,ticker\n"
        "5,2027-01-04,XYZ 280317C42500,2028-03-17,,C,42500,0.6,81,,XYZ\n"
        "5,2027-01-04,XYZ 280317P42500,2028-03-17,,P,42500,-0.4,82,,XYZ\n",
        ("XYZ 280317C42500", "XYZ 280317P42500"),
        True,
    ),
    "orats": (
        "ticker,tradeDate,expirDate,dte,strike,stockPrice,callBidPrice,callValue,putBidPrice,putValue,delta\n"
        "XYZ,2027-01-04,2028-03-17,438,42.5,43,2.9,3,1.9,2,0.6\n",
        NAMED,
        True,
    ),
    "cboe-datashop": (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,delta_1545\n"
        "^XYZ,2027-01-04,XYZ,2028-03-17,42.500,C,0.6\n^XYZ,2027-01-04,XYZ,2028-03-17,42.500,P,-0.4\n",
        NAMED,
        True,
    ),
    "cboe-quote-table": (
        '\nXYZ Inc,Last: 43,Change: 0.1\n"Date: January 4, 2027",Bid: 42.9,Ask: 43.1\n'
        "Expiration Date,Calls,Bid,Ask,Delta,Strike,Puts,Bid,Ask,Delta\n"
        f"Fri Mar 17 2028,{CALL},2.9,3.1,0.6,42.50,{PUT},1.9,2.1,-0.4\n",
        (CALL, PUT),
        True,
    ),
    "puts-first": (
        f"Puts,Delta,Strike,Calls,Delta.1\n{PUT},-0.4,42.5,{CALL},0.6\n",
        (CALL, PUT),
        True,
    ),
    "nasdaq": (
        "expiryDate,c_Last,c_Bid,c_Ask,strike,p_Last,p_Bid,p_Ask\n03/17/2028,3,2.9,3.1,42.50,--,1.9,2.1\n",
        NAMED,
        False,
    ),
    "nse-older": (
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,\n"
        "OPTSTK,XYZ,17-Mar-2028,42.5,CE,3,3,\nOPTSTK,XYZ,17-Mar-2028,42.5,PE,2,2,\n",
        NAMED,
        False,
    ),
    "nse": (
        "BizDt,FinInstrmTp,FinInstrmId,TckrSymb,XpryDt,StrkPric,OptnTp,FinInstrmNm,SttlmPric\n"
        "2027-01-04,STO,1,XYZ,2028-03-17,42.50,CE,XYZ28MAR42.5CE,3\n"
        "2027-01-04,STO,2,XYZ,2028-03-17,42.50,PE,XYZ28MAR42.5PE,2\n",
        ("XYZ28MAR42.5CE", "XYZ28MAR42.5PE"),
        False,
    ),
    "montreal": (
        "Date,Symbol,Class Symbol,Root Symbol,Underlying Symbol,Strike Price,Expiry Date,Call/Put\n"
        "2027-01-04,XYZ 280317C42.50,XYZ,XYZ,XYZ,42.5,2028-03-17,0\n"
        "2027-01-04,XYZ 280317P42.50,XYZ,XYZ,XYZ,42.5,2028-03-17,1\n",
        ("XYZ 280317C42.50", "XYZ 280317P42.50"),
        False,
    ),
    "cme-settlements": (
        "BizDt,Sym,ID,StrkPx,SecTyp,MMY,MatDt,PutCall,Desc,SettlePrice,SettleDelta,UndlyID\n"
        "2027-01-04,XYZ,XYZ,42.5,OOF,202804,2028-03-17,C,,3,0.6,XY\n"
        "2027-01-04,XYZ,XYZ,42.5,OOF,202804,2028-03-17,P,,2,-0.4,XY\n",
        NAMED,
        True,
    ),
    "deribit": (
        "instrument_name,kind,option_type,strike,expiration_timestamp,base_currency,instrument_id\n"
        "XYZ-17MAR28-42d5-C,option,call,42.5,1836892800000,XYZ,1\nXYZ-FS-17MAR28_PERP,future_combo,,,,XYZ,2\n"
        "XYZ-17MAR28-42d5-P,option,put,42.5,1836892800000,XYZ,3\n",
        ("XYZ-17MAR28-42d5-C", "XYZ-17MAR28-42d5-P"),
        False,
    ),
}
WITHOUT_PRODUCT = ("thinkorswim", "nasdaq")


@pytest.fixture
def load(tmp_path):
    def load(text, *codes):
        (tmp_path / "chain.csv").write_text(text)
        groups = [{"code": code, "tick": 1} for code in codes]
        spec = load_venue({"instruments": str(tmp_path / "chain.csv"), "group": groups})
        return [each for group in spec.market.groups for each in group.instruments]

    return load


def contract(instrument):
    strike = None if instrument.strike is None else format_price(instrument.strike)
    return instrument.kind, strike, instrument.expiry


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_vendors_layout(load, tmp_path, name):
    text, symbols, has_deltas = LAYOUTS[name]
    listed = load(text, "XYZ")
    assert [(each.symbol, each.group) for each in listed] == [(symbol, "XYZ") for symbol in symbols]
    assert list(map(contract, listed)) == [("call", "42.5", "20280317"), ("put", "42.5", "20280317")]
    assert [str(each.delta) for each in listed] == (["3/5", "-2/5"] if has_deltas else ["None"] * 2)
    if name in WITHOUT_PRODUCT:
        with pytest.raises(ConfigError, match="list one group in the venue file"):
            load(text)
    else:
        assert load(text) == load(text, "ABC", "XYZ") == listed
        assert tuple(row.values["symbol"] for row in read_names(tmp_path / "chain.csv", "symbol")) == symbols


def test_the_only_group_takes_every_product(load):
    assert [each.group for each in load(f"symbol,root_symbol\n{CALL},XYZ\n", "AB")] == ["AB"]


@pytest.mark.parametrize("digits", ["01", "10", "12"])
def test_the_symbol_decides_what_digits_mean(load, digits):
    listed = load(f"symbol,PutCall\n{CALL},{digits[0]}\n{PUT},{digits[1]}\n")
    assert [each.kind for each in listed] == ["call", "put"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("symbol,PutCall,strike\nA,0,5\n", "line 2, column kind: 'A' gives put or call as a digit"),
        ("BizDt,Sym,StrkPx,SecTyp,PutCall\n2027-01-04,LO,60,OOF,1\n", "the row gives put or call as a digit"),
        ("symbol,type,strike\nA,option,5\n", "'A' is an option, and its symbol does not say which kind"),
        (
            f"symbol,strike\n{CALL},42.5\nXYZ MAR28,\n",
            "line 3, column symbol: 'XYZ MAR28' has no kind and no",
        ),
        (f"symbol,strike\n{CALL},42.5\nXYZ MAR28,0\n", "'XYZ MAR28' has no kind and no strike"),
        ("Delta,Strike,Delta\n-0.4,5,0.6\n", "put the calls to the left of the strike"),
        (f"symbol,kind,strike\n{CALL},call,42.5\n{CALL},call,42.5\n", "appears twice"),
    ],
)
def test_a_kind_is_never_guessed_among_others_that_are_given(load, text, words):
    with pytest.raises(ConfigError, match=words):
        load(text, "XYZ")


@pytest.mark.parametrize(
    ("text", "expiry"),
    [
        ("symbol,put_call,strike\nXYH28,,\n", "202803"),
        ("symbol,put_call,strike,expiry\nXYH28,0,0,2028-03-17\n", "20280317"),
        ("symbol,right,secType,strike\nA,,FUT,0.0\n", ""),
        ("symbol,put_call,type\nA,,Future\n", ""),
        ("INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP\nFUTIDX,XY,17-Mar-2028,0,XX\n", "20280317"),
        ("instrument_name\nXY-17MAR28\n", "20280317"),
        ("instrument_name,kind,expiration_timestamp\nXY-PERPETUAL,future,32503708800000\n", ""),
    ],
)
def test_a_future_is_a_future(load, text, expiry):
    assert list(map(contract, load(text, "XY"))) == [("future", None, expiry)]


def test_what_is_assumed_or_left_out_is_logged(load, caplog):
    assert [each.kind for each in load("symbol,type\nA,\nB,\nC,stock\n", "XY")] == ["call", "call"]
    guessed, left_out = caplog.messages
    assert "taken for calls" in guessed and "first_line=2 rows=2" in guessed
    assert "left out" in left_out and "first_line=4 rows=1" in left_out


def test_a_row_with_its_own_symbol_stays_one_instrument(load):
    listed = load("symbol,strike,call_volume,put_volume\nA C5,5,1,2\nA P5,5,1,2\n", "A")
    assert [(each.symbol, each.kind) for each in listed] == [("A C5", "call"), ("A P5", "put")]


@pytest.mark.parametrize(
    ("symbol", "expected"),
    [
        ("BRKB1 270618C01234567", ("call", "1234.567", "20270618")),
        (".SPY270618P510", ("put", "510", "20270618")),
        ("SPY 270618P510000", ("put", None, "20270618")),
        ("XRP_USDC-4JUN27-0d625-P", ("put", "0.625", "20270604")),
        ("E1AF7 P5000", ("put", "5000", "202701")),
        ("ES Z4 C1115", ("call", "1115", "202412")),
        ("ESH3", ("future", None, "203303")),
        ("/MESZ26", ("future", None, "202612")),
    ],
)
def test_standard_symbols_in_2026(symbol, expected):
    assert contract(read_symbol(symbol, 2026)) == expected


@pytest.mark.parametrize("symbol", ["SPX", "SP500", "OPT0001", "OPTION1", "BTC-31FEB27", "REFUT", "ITEM10"])
def test_other_symbols_give_no_kind(symbol):
    assert kind_in_symbol(symbol) is None


@pytest.mark.parametrize("symbol", ["SYM1", "ITEM1", "MM1", "SYM20", "OPT M1", "AX1"])
def test_a_plain_name_with_a_futures_shape_stays_a_call(open_venue, load, symbol):
    exchange, _ = open_venue(
        config={"group": [{"code": "G", "tick": 1, "instruments": [{"symbol": symbol}]}]}
    )
    assert [(each.kind, each.expiry) for each in exchange.instruments()] == [("call", None)]
    assert list(map(contract, load(f"symbol\n{symbol}\n", "G"))) == [("call", None, "")]


def test_an_automatically_listed_plain_name_stays_a_call(open_venue):
    exchange, fix = open_venue(auto_list=True)
    fix().quote(*(f"299=e|55={symbol}|132=1|134=1|" for symbol in ("SYM1", "CLZ7", "/SYM1")))
    assert [each.kind for each in exchange.instruments("AUTO")] == ["call", "future", "future"]


def test_a_kind_that_rests_on_a_futures_name_gets_a_warning(open_venue, caplog):
    listed = [{"symbol": symbol} for symbol in ("SIM1", "BTC-PERP", "SYM1", "PLAIN", "ESZ6 C10")]
    listed += [{"symbol": "ESZ6", "kind": "future"}, {"symbol": "SYM2", "strike": 5}]
    open_venue(config={"group": [{"code": "G", "tick": 1, "instruments": listed}]})
    open_venue()[0].add_instruments("G", listed)
    futures, calls, *again = caplog.messages
    assert "taken for futures" in futures and "first_symbol='SIM1' instruments=2" in futures
    assert "taken for calls" in calls and "first_symbol='SYM1' instruments=1" in calls
    assert again == [futures, calls]


def test_every_way_of_listing_reads_the_symbol(open_venue):
    year = date.today().year + 1
    symbols = [PUT, "XY-17MAR28", f"XYH{year % 10} C50", f"XYH{year % 10}"]
    expected = [
        ("put", 42.5, "20280317"),
        ("future", None, "20280317"),
        ("call", 50, f"{year}03"),
        ("future", None, f"{year}03"),
    ]
    instruments = [{"symbol": symbol} for symbol in symbols]
    from_file, _ = open_venue(config={"group": [{"code": "XY", "tick": 1, "instruments": instruments}]})
    added, _ = open_venue()
    added.add_instruments("XY", instruments)
    automatic, fix = open_venue(auto_list=True)
    assert fix().quote(*(f"299=e|55=XY|107={symbol}|132=1|134=1|" for symbol in symbols)) == ["297=0|!300"]
    for exchange in (from_file, added, automatic):
        listed = {each.symbol: (each.kind, each.strike, each.expiry) for each in exchange.instruments("XY")}
        assert [listed[symbol] for symbol in symbols] == expected


def test_what_is_given_wins_over_the_symbol(load):
    listed = load("symbol,kind,strike\nLOZ26 C8000,call,80\nESZ26,call,\n", "XY")
    assert list(map(contract, listed)) == [("call", "80", ""), ("call", None, "")]


def test_a_total_is_not_named_as_a_series(load):
    with pytest.raises(ConfigError, match="line 3, column symbol: 'Total' looks like a total"):
        load(LAYOUTS["orats"][0] + "Total,,,438,42.5,43,2.9,3,1.9,2,0.6\n")
