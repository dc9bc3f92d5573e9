"""The book by hand: its orders, dates, earnings and file."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import backtest
from backtest import Book, InputError, read_book
from tests.backtest.cli.running import fundsieve
from tests.panels import Scripted, by_hand, with_classes

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "books" / "format_1.csv"
WOBBLE = [1e-12, -1e-12] * 8
FLAT = by_hand(**dict.fromkeys("ABCD", WOBBLE))


def select(chosen, month, book=None, returns=FLAT, **options):
    """For this month, with the funds that are named as the picks."""
    options = {"levels": 0.1, "window": 4, "rf": 0, "as_of": pd.Period(month) - 1} | options
    return backtest.select(returns, methods=[Scripted(chosen)], book=book, **options)


def dealing(selection):
    return selection._chosen(None, None).dealing


def rows(table, *columns):
    return [tuple(row) for row in table[list(columns)].astype(object).to_numpy()]


def written(tmp_path, text):
    (path := tmp_path / "book.csv").write_text(text)
    return path


def test_a_sale_waits_for_its_lock_up_and_the_purchase_for_its_money():
    terms = {"lock_up": 12, "notice": 3}
    first = select("AB", "2020-01", Book(cash="100m"), **terms)
    assert rows(first.orders, "fund", "amount", "month_filled") == [
        ("A", 5e7, "2020-01"),
        ("B", 5e7, "2020-01"),
    ]
    second = select("AC", "2020-02", first.book, **terms)
    assert rows(second.orders, "fund", "action", "month_to_send", "month_filled", "waits_for") == [
        ("B", "sell", "2020-02", "2021-01", "notice, lock-up"),
        ("C", "buy", "2021-01", "2021-01", "cash"),
    ]
    assert second.book.weights.to_dict() == approx({"A": 0.5, "B": 0.5})
    plan = dealing(second)
    assert [plan.redeemable(months) for months in (6, 10, 11)] == [(0, 0), (0, 0), (1, 1)]
    assert plan.redeemable(3, settled=True) == approx((0.5, 0.5))
    assert plan.cash[["sold", "bought", "cash"]].to_numpy() == approx(
        np.array([[0, 0, 0]] * 11 + [[0.5, 0.5, 0]])
    )

    third = select("AC", "2020-03", second.book, **terms)
    assert third.orders.empty
    assert rows(third.open_orders, "fund", "month_ordered") == [("B", "2020-02"), ("C", "2020-02")]
    fourth = select("AB", "2020-04", third.book, **terms)
    assert rows(fourth.orders, "fund", "action", "amount", "amount_to_send") == [
        ("C", "withdraw", approx(-5e7), 0),
        ("B", "withdraw", approx(5e7), approx(5e7)),
    ]
    assert fourth.book.open_orders.empty


def test_each_purchase_is_sent_once_and_only_as_its_cash_arrives(tmp_path):
    terms = {"funds": pd.DataFrame({"notice": [1, 2]}, ["A", "B"]), "rebalance_every": 6}
    book, sent = read_book(pd.DataFrame({"fund": ["A", "B", "Cash"], "value": [500, 300, 200]})), []
    for month in ("2020-02", "2020-03", "2020-04", "2020-05"):
        selection = select("C", month, book, **terms)
        selection.save(path := tmp_path / "orders.csv")
        book = selection.book
        sent.append(pd.read_csv(path).set_index("fund")["amount_to_send"].to_dict())
    assert sent == [approx({"A": -500, "B": -300, "C": 200}), approx({"C": 500}), approx({"C": 300}), {}]


def test_the_file_of_orders_spends_a_books_cash_once(tmp_path):
    selection = select("AB", "2020-01", Book(1000), levels=[0.1, 0.2])
    selection.save(path := tmp_path / "orders.csv")
    assert len(selection.orders) == 4
    assert rows(pd.read_csv(path), "level", "fund", "amount_to_send") == [(0.1, "A", 500), (0.1, "B", 500)]


def test_a_pick_that_misses_a_month_between_rebalancings_is_remembered():
    options = {"returns": by_hand(A=[np.nan, 0], B=[0, 0]), "rebalance_every": 3}
    book = select("AB", "2020-01", Book(), **options).book
    assert select("B", "2020-02", book, **options).book.selected == ["A", "B"]


def test_the_dates_that_are_foretold_are_those_of_the_backtest():
    table = pd.DataFrame(
        {"notice": [4, 1, 0, 0], "dealing": [1, 3, 1, 1], "subscription": [1, 1, 1, 6]}, list("ABCD")
    )
    terms = {"funds": table, "lock_up": 2, "rebalance_every": 1}
    selection = select("CD", "2020-02", select("AB", "2020-01", Book(), **terms).book, **terms)
    trades = backtest.run(FLAT, methods=[Scripted("AB", "CD")], levels=0.1, window=4, rf=0, **terms).trades
    trades = trades.query("method == 'scripted' and month_ordered == '2020-02' and abs(weight) > 1e-9")
    expected = {"A": "2020-06", "B": "2020-04", "C": "2020-04", "D": "2020-07"}
    assert trades.groupby("fund")["month_filled"].max().to_dict() == expected
    assert selection.orders.set_index("fund")["month_filled"].to_dict() == expected


def test_between_rebalancings_nothing_is_ordered():
    book = select("AB", "2020-01", Book(), rebalance_every=3).book
    selection = select("CD", "2020-02", book, rebalance_every=3)
    assert selection.orders.empty and selection.book.selected == ["A", "B"]
    assert selection.weights().to_dict() == approx({"A": 0.5, "B": 0.5})
    assert "held until the next rebalancing, in 2020-04" in selection.explain("A")
    assert "no fund is chosen until" in selection.explain("C")
    late = select("CD", "2020-05", book, rebalance_every=3)
    assert len(late.orders) == 4 and "missed the rebalancing of 2020-04" in late.warnings[0]
    assert str(dealing(late).next_rebalancing) == "2020-07"


def test_a_book_of_this_month_is_not_moved_twice():
    returns = by_hand(A=[0.5, 0.5], B=[0, 0], C=[0, 0])
    options = {"returns": returns, "notice": 2, "cost_bps": 100}
    book = select("AC", "2020-02", select("AB", "2020-01", Book(1000), **options).book, **options).book
    again = select("AC", "2020-02", book, **options)
    assert again.orders.empty and "already in 2020-02" in again.warnings[0]
    assert again.book.value == approx(990 * 1.25)
    pd.testing.assert_frame_equal(again.book.stakes, book.stakes)
    pd.testing.assert_frame_equal(again.book.open_orders, book.open_orders)


def test_what_was_earned_adds_up_to_the_change_in_value():
    options = {"returns": by_hand(A=[0.1, 0.1], B=[-0.2, 0.5]), "max_weight": 0.4, "rf": 1.01**12 - 1}
    selection = select("AB", "2020-03", select("AB", "2020-01", Book(1000), **options).book, **options)
    earned = dealing(selection).earned.set_index("fund")
    assert earned["amount"].to_dict() == approx({"A": 84, "B": 80, "Cash": 4.02, "Costs": 0})
    assert earned["fund_return"][["A", "B"]].tolist() == approx([0.21, 0.2])
    assert selection.book.value == approx(1168.02)


def test_a_late_return_is_assumed_and_then_put_right(tmp_path):
    returns, path = by_hand(A=[0.2, 0.1, 0.3], B=[0.0, -0.1, 0.1]), tmp_path / "book.csv"

    def month(name, book):
        known = returns[: pd.Period(name) - 2]
        return select("AB", name, book, known, lag=1, rebalance_every=12, window=3)

    second = month("2020-02", month("2020-01", Book(1000)).book)
    assert second.book.value == 1000
    assert "2 funds in it had no return for 2020-01 ('A', 'B')" in second.warnings[0]
    second.book.save(path)
    third = month("2020-03", read_book(path)).book
    assert third.stakes["amount"].tolist() == approx([600, 500])
    assert month("2020-04", third).book.stakes["amount"].tolist() == approx([660, 450])
    # The administrator's figure has that return in it already.
    path.write_text(path.read_text().replace("stake,A,2020M01,500.0", "stake,A,2020M01,590"))
    assert month("2020-03", read_book(path)).book.stakes["amount"].tolist() == approx([590, 500])


def test_a_list_of_purchases_starts_a_book(tmp_path):
    text = "Fund,Value,Date of purchase\nA,300,2019-02-01\nA,200,2019-09-30\nB,400,\nCash at bank,100,\n"
    selection = select("C", "2020-03", read_book(written(tmp_path, text)), lock_up=12)
    assert rows(selection.orders, "fund", "earliest_filled", "month_filled") == [
        ("A", "2020-10", "2020-10"),
        ("B", "2020-03", "2021-02"),
        ("C", "2020-10", "2021-02"),
    ]
    selection.book.save(path := tmp_path / "next.csv")
    assert rows(read_book(path).stakes, "fund", "bought", "date_known", "amount") == [
        ("A", "2019-10", True, approx(200)),
        ("B", "2020-02", False, approx(400)),
        ("C", "2020-03", True, approx(400)),
    ]


@pytest.mark.parametrize(
    ("date", "fills", "redeemable", "remark"),
    [
        ("2019-07-01", ("2020-07", "2020-07"), (0.5, 0.5), None),
        ("2020-01-31", ("2021-02", "2021-02"), (0, 0), "counts from the start of the next"),
        ("", ("2020-05", "2021-01"), (0, 0.5), None),
        ("2020-06-01", ("2020-05", "2021-01"), (0, 0.5), "after the start of 2020-02 is not used ('B')"),
        ("soon", ("2020-05", "2021-01"), (0, 1), "no purchase date is used: 'soon'"),
    ],
)
def test_holdings_use_their_purchase_dates_and_give_a_range_without(
    tmp_path, caplog, date, fills, redeemable, remark
):
    path = written(tmp_path, f"fund,weight,purchase_date\nA,0.5,2020-01-01\nB,0.5,{date}\n")
    for read in (backtest.read_holdings, pd.read_csv):
        caplog.clear()
        selection = select("AC", "2020-02", holdings=read(path), lock_up=12, notice=3)
        assert rows(selection.orders, "fund", "earliest_filled", "month_filled")[0] == ("B", *fills)
        assert dealing(selection).redeemable(6) == approx(redeemable)
        assert remark in caplog.text if remark else not selection.warnings


def test_last_months_orders_serve_as_holdings():
    orders = select("AB", "2020-01", holdings={"A": 1}).orders
    selection = select("AB", "2020-02", holdings=orders)
    assert selection.orders["action"].tolist() == ["keep", "keep"] and not selection.warnings


@pytest.mark.parametrize("name", ["Cash", "Cash at bank", "USD cash", "Bank balance"])
def test_cash_among_holdings_is_cash(tmp_path, name):
    path = written(tmp_path, f"fund,value\nA,100\n{name},100\n")
    for holdings in (
        {"A": 0.5, name: 0.5},
        backtest.read_holdings(path),
        pd.read_csv(path).rename(columns={"value": "amount"}),
    ):
        assert rows(select("A", "2020-01", holdings=holdings).orders, "fund", "trade") == [("A", 0.5)]
    as_a_fund = select("A", "2020-01", returns=FLAT.rename(columns={"D": name}), holdings={name: 1})
    assert rows(as_a_fund.orders, "fund", "action")[0] == (name, "sell")


def test_the_users_own_share_class_is_never_swapped_for_its_twin(tmp_path):
    returns, factors, _ = with_classes(1)
    options = {"methods": "ind", "levels": 0.1, "window": 24, "merge_duplicates": 0.98}
    book = read_book(pd.DataFrame({"fund": ["F002"], "weight": [1.0]}))
    for as_of in ("2013-01", "2013-02", "2013-03"):
        backtest.select(returns, factors, book=book, as_of=as_of, **options).book.save(tmp_path / "book.csv")
        book = read_book(tmp_path / "book.csv")
        assert "F002" in book.weights and "CF002" not in book.weights and "CF002" in book.selected


def test_a_book_of_format_1_opens_whole():
    book = read_book(FORMAT_1)
    assert (book.month, book.currency, book.value, book.selected) == ("2020-03", "USD", 1e6, ["A", "C"])
    assert rows(book.stakes, "fund", "bought", "date_known", "weight") == [
        ("A", "2019-06", True, 0.3),
        ("A", "2020-01", True, 0.1),
        ("B", "2019-12", False, 0.4),
        ("007", "2019-01", True, 0.2),
    ]
    returns = by_hand(**dict.fromkeys(["A", "B", "C", "007"], WOBBLE))
    returns.loc["2020-02", "A"] = 0.25
    selection = select("", "2020-04", book, returns, notice=3, rebalance_every=6)
    assert selection.book.weights.to_dict() == approx({"A": 5 / 11, "007": 2 / 11, "C": 4 / 11})


def test_a_book_opens_as_a_workbook_with_dates_typed_in(tmp_path):
    workbook = openpyxl.Workbook()
    for row in pd.read_csv(FORMAT_1).pipe(lambda table: [table.columns, *table.to_numpy()]):
        workbook.active.append([None if pd.isna(cell) else cell for cell in row])
    sheet = workbook.active
    sheet["C3"], sheet["C6"] = datetime(2020, 3, 1), datetime(2019, 5, 31)
    sheet["D6"].number_format = "$#,##0.00"
    workbook.save(tmp_path / "book.xlsx")
    read_book(tmp_path / "book.xlsx").save(tmp_path / "book.csv")
    assert (tmp_path / "book.csv").read_text() == FORMAT_1.read_text()
    sheet["F11"].value, sheet["F11"].number_format = 0.4, "0%"
    workbook.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="formatted as percentages"):
        read_book(tmp_path / "book.xlsx")


def test_a_corrected_stake_is_still_sold_whole(tmp_path):
    path = written(tmp_path, FORMAT_1.read_text().replace("by 2019M12,400000", "by 2019M12,410000"))
    returns = FLAT.rename(columns={"D": "007"})
    assert (
        "B" not in select("", "2020-04", read_book(path), returns, notice=3, rebalance_every=6).book.weights
    )


def test_a_purchase_whose_amount_was_changed_without_its_target_is_pointed_out(tmp_path):
    def warnings(text):
        book = read_book(written(tmp_path, text))
        return "".join(select("", "2020-04", book, FLAT.rename(columns={"D": "007"})).warnings)

    text = FORMAT_1.read_text().replace("C,2020M01,400000.0", "C,2020M01,250000")
    assert "line 11 buys 25.0% of the book in 'C', but its target of 40% calls for 40.0%" in warnings(text)
    assert "its target" not in warnings(text.replace("40.0,", "25%,").replace("300000.0", "320000"))


def test_names_come_back_as_they_were_and_none_is_a_formula(tmp_path):
    names = ["007", "1E5", "=SUM(A1)", "'Tis", "Mar 1", "TRUE", "Zürich, A", "NA", "Total", "Cash"]
    returns = by_hand(**dict.fromkeys(names, WOBBLE))
    book = select(names, "2020-01", Book(), returns, levels=0.5).book
    book.save(path := tmp_path / "book.csv")
    assert read_book(path).weights.index.tolist() == names
    cells = pd.read_csv(path, keep_default_na=False).query("entry == 'stake'")["fund"]
    assert cells.tolist() == [f"'{name}" for name in names[:6]] + names[6:]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "month,,2020M03",
            "month,,2020M06",
            "line 3 says that the book is of 2020-06, later than 2020-04.*earlier book",
        ),
        ("month,,2020M03", "month,,2010M06", "line 3 .* the returns begin in 2019-09"),
        (
            "stake,B",
            "stake,Bee",
            "line 8 has the fund 'Bee', which is not among the returns. Correct its name",
        ),
        ("300000.0,USD", "300000.0,UDS", "line 6 has the unknown currency 'UDS'. Write a code"),
        ("300000.0,USD", "300000.0,EUR", "line 6 is in EUR, but an earlier row is in USD.*exchange rates"),
        ("A,2020M01", "A,2020M04", r"line 7 \(A\) is dated in the future.*Correct the date"),
        ("A,2020M01", "A,soon", r"'soon' \(line 7\) is not a date"),
        ("A,2020M01", "A,03/01/2020", "line 7.* could be 2020-01-03 or 2020-03-01. Write the dates like"),
        ("300000.0", "-300000.0", "line 6 .* a negative amount.*correct it"),
        ("300000.0", "lots", "'lots' at line 6"),
        ("300000.0", "", r"line 6 \(stake\) has no amount"),
        ("stake,B", "steak,B", "line 8 has the entry 'steak'.*Did you mean 'stake'"),
        ("stake,B,by 2019M12,400000.0,USD,,\n", "", "line 9 sells more of 'B' than the book holds"),
        ("format 1", "format 2", "from a later fundsieve"),
        ("book month,,2020M03,,,,\n", "", "no row 'book month'"),
        ("last rebalancing", "book month", "line 4 gives the book month again"),
    ],
)
def test_a_faulty_book_is_refused_with_the_row_and_the_remedy(tmp_path, old, new, message):
    path = written(tmp_path, FORMAT_1.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        select("A", "2020-04", read_book(path), FLAT.rename(columns={"D": "007"}))


def test_a_book_that_is_cut_off_anywhere_is_refused(tmp_path):
    text = FORMAT_1.read_text()
    for length in range(0, text.index("end of book") + len("end of book"), 7):
        with pytest.raises(InputError, match="cut off" if length > 100 else "book.csv"):
            read_book(written(tmp_path, text[:length]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1,2020-01\nB,1,2020-05", r"line 3 \(B\) is dated in the future"),
        ("A,1,2020-01\nB,-1,2020-01", "line 3 has a missing or negative holding"),
        ("A,1,2020-01\nB,1", "line 3 has 2 cells"),
        ("A,1,2020-01\nB,1,2020-0", r"\(line 3\) is not a date"),
        ("A,0,2020-01", "add up to nothing"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        select("A", "2020-04", read_book(written(tmp_path, f"fund,value,bought\n{text}")))


def test_amounts_are_converted_to_the_currency_of_the_returns():
    held = pd.DataFrame({"fund": ["A", "B"], "value": [100, 100], "currency": ["EUR", "USD"]})
    money = {"currency": "USD", "returns_currency": "USD"}
    fx = pd.DataFrame({"EURUSD": 1.5}, FLAT.index)
    book = select("AB", "2020-02", read_book(held), fx=fx, trade_band=0.2, **money).book
    assert (book.currency, book.stakes["amount"].tolist()) == ("USD", [150, 100])
    with pytest.raises(InputError, match="row 1 is in EUR, but the returns are in USD"):
        select("AB", "2020-02", read_book(held), **money)


def test_a_failed_save_leaves_the_old_book(tmp_path, monkeypatch):
    path = Path(shutil.copy(FORMAT_1, tmp_path))

    def half(self, content):
        self.write_text("entry,fu")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(InputError, match="Free some space"):
        Book().save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == FORMAT_1.read_bytes()


def test_the_command_keeps_a_book_and_overwrites_it_only_when_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_classes(1)[0].to_csv("funds.csv")
    start = written(tmp_path, "fund,value\nCash,1000\n")

    def command(*more):
        return fundsieve(
            "select", "funds.csv", "--methods", "ind", "--top", "4", "--window", "24", "--book", start, *more
        )

    for clash in (["--out", start], ["--save-book", "funds.csv"], ["--out", "a.csv", "--save-book", "a.csv"]):
        assert command(*clash) == 2
    assert command("--as-of", "2013-01") == 0 and read_book(start).month is None
    assert command("--as-of", "2013-01", "--save-book", start) == 0
    assert (read_book(start).month, read_book(start).weights.tolist()) == ("2013-02", approx([0.25] * 4))
