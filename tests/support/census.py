"""Made-up census tables, in the layout of surgeo."""

TABLES = {
    "prob_race_given_surname_2010": """name,white,black,api,native,multiple,hispanic
SMITH,0.7,0.2,0.02,0.02,0.02,0.04
MUNOZ,0.05,0.01,0.01,0.01,0.02,0.9
OBRIEN,0.95,0.01,0.01,0.01,0.01,0.01
DELACRUZ,0.04,0.01,0.15,0,0,0.8
DE,0.1,0.1,0.8,0,0,0
NULL,0.9,(S),(S),,0.02,0.02
NGUYEN,0,0,1,0,0,0
ALL OTHER NAMES,0.6,0.1,0.1,0.02,0.03,0.15
""",
    "prob_zcta_given_race_2010": """zcta5,white,black,api,native,multiple,hispanic
02134,0.5,0.1,0.6,0.2,0.3,0.2
60629,0.2,0.8,0.4,0.3,0.4,0.3
00601,0.3,0.1,0,0.5,0.3,0.5
99999,,,,,,
""",
    "prob_race_given_zcta_2010": """zcta5,white,black,api,native,multiple,hispanic
02134,0.7,0.05,0.1,0.01,0.04,0.1
60629,0.3,0.4,0.1,0.02,0.03,0.15
00601,0.5,0.1,0,0.05,0.05,0.3
""",
    "prob_first_name_given_race_harvard": """name,white,black,api,native,multiple,hispanic
JOSE,0.001,0.001,0.002,0.001,0.002,0.03
MARYANN,0.004,0.001,0.001,0.002,0.001,0
""",
}


def write_tables(folder, **changed):
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | changed).items():
        if text:
            (folder / f"{name}.csv").write_text(text)
    return folder
