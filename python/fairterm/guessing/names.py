"""What columns and labels are commonly called.

A pattern is matched with a whole name, in lower case and without separators. In a list, the likeliest comes first.
"""

DEATH = r"death|deaths|dead|died|die|dies|deceased|deces|dth|mort|mortality|mortstat|fatal|killed|exitus"
ILLNESS = (
    r"rel|relaps\w*|recur\w*|prog|progress\w*|metas\w*|disab\w*|ill|illness|sick|infect\w*|dementia|aids|onset"
    r"|hospitali[sz]\w*|readmi\w*|reject\w*|rej|stroke"
)
_OTHER_EVENT = (
    r"laps\w*|surrender\w*|cancel\w*|churn\w*|terminated|exited|default\w*|retired|recover\w*|re?arrest\w*|arrest\w*"
    r"|recid\w*|quit|attrition|withdr\w*|discharged|remission|dropout"
)
EVENT = rf"{ILLNESS}|{_OTHER_EVENT}"
SURVIVAL = r"alive|living|surviv(ed|or|e)|inforce|active|isalive|isactive"
CENSORING = r"(is|right)?(cens|censor|censored|censoring|cnsr|cen|censur\w*)(ed|flag|ind|indicator|status|\d)?"
FLAG = (
    r"(fu|follow|followup|vital|final|exit|end|last|policy|pol|life|patient|event|surv|survival)?(status|stat)(code)?"
    r"|(is|has|had)?(event|evt|fail|failed|failure|observed|uncensored)(flag|ind|indicator|type|observed)?"
    r"|outcome|delta|d|e|ind|indicator|decrement|vital|fate|lexxst"
)
PART_OF_FLAG = r".+(status|stat|event|evt|cens|censor|flag|ind|delta|fail)|(status|stat|event|delta|cens|d|e|ev).?"
CAUSE = r".*(cause|reason).*|cod|icd\d*"
# Such a status describes the person at entry.
STATUS_AT_ENTRY = (
    r".*(marital|marriage|smok|tobacco|employ|work|perform|ecog|socio|economic|meno|hormon|receptor|node|nodal|hiv"
    r"|mutation|insur|resid|health|educ|underwrit|family|histor|prior|prev|baseline).*|(er|pr|her2)status"
)

UNITS = {
    "days": r"days?|dys|los|tage|jours",
    "weeks": r"weeks?|wks?",
    "months": r"months?|mos?|mons?|mths?|mnths?|monate|mois",
    "years": r"years?|yrs?|pyears|pyrs?|jahre|exposure",
}
OTHER_UNITS = r"hours?|hrs?|minutes?|mins|seconds?|secs?|cycles?|miles|km|quarters?"
FOLLOW_UP = (
    r"(fu|follow|followup|obs|observation|observed|event|total|study|exit|end|person|atrisk|last|censor|cens)?"
    r"(time|times|days?|weeks?|months?|years|yrs|hours)(toevent|atrisk|observed|offollowup|followed|inforce|instudy)?"
    r"(in)?(days?|weeks?|months?|years?|yrs?)?"
    r"|(os|surv|survival|overallsurvival|life|srv|s)(time|t)?(in)?(days?|weeks?|months?|mos?|years?|yrs?)?"
    r"|(dur|durat|duration|fu|fup|followup|lenfol|length)(in)?(days?|weeks?|months?|mos?|years?|yrs?)?"
    r"|t|tte|stop|tstop|spell|aval|exposure|pyears|pyrs|lexdur|permth.*"
)
FREE_OF_ILLNESS = r"rfs|pfs|dfs|efs|ttp|ttr"
TIME = (
    rf".*(time|days|weeks|months|years|yrs|duration|followup|surv).*|tt?.|t\d+|({FREE_OF_ILLNESS}|dss).*"
    r"|los|tenure|follow|day.*|month.*|week.*"
)
TIME_BEFORE_ENTRY = r".*(wait|diagtime|since|prior|before|pack|smok|educ|school|protime|histor|served|age).*"
# What is left of a name without these says which event it belongs to.
GENERIC = (
    r"followup|follow|status|stat|events?|delta|censored|censor|cens|flag|indicator|times?|days?|weeks?|months?|years?"
    r"|yrs|duration|date"
)

PERSON_ID = [
    r"personid|id|hhidpn|pid|ptnum|subject|person|patient|usubjid|subj|ptno",
    r"(policy|pol|member|patient|pat|subject|person|case|seq|contract|claim|cert|certificate|record|obs)"
    r"(no|nr|num|number|id|ref)|idpol|idno|idnum|randid",
]
ROW_NUMBER = r"rownames?|rownum(ber)?|row|rowid|index|unnamed\d*|column\d+|obs|seq|serial|no|nr|key"
PLACE_CODE = r"inst|institution|cent(er|re)|site|hospital|clinic|zip|zipcode|postcode|family|litter|pair|cluster|agent"

_IN_UNIT = r"(in)?(days?|weeks?|months?|mos?|years?|yrs?|y)?"
_ENTRY = (
    r"start|starting|entry|enter|entered|issue|issued|inception|effective|commence(ment)?|begin|enrol+(ment|ed)?"
    r"|baseline|base|bl|from|in|first|recruit(ment|ed)?|rand|random|randomi[sz]ation|accept|admission|admit|onset"
    r"|diag|diagnosis|dx|op|operation|surgery|hire|join|joined|purchase|index|inf|exam|0"
)
_EXIT = (
    r"end|ending|exit|stop|out|to|term|termination|terminated|last|lastseen|lastcontact|lastvisit|lastfollowup|lastfu"
    r"|fu|followup|final|censor|censoring|cens|event|status|leave|left|cancel|cancellation|lapse|close|closed"
)
ENTRY_AGE = ["startage", "entryage|ageatentry", rf"({_ENTRY})age{_IN_UNIT}|age(at|of)?({_ENTRY}){_IN_UNIT}"]
PLAIN_AGE = [
    rf"(patient|pat|pt|insured|member|subject|recipient|attained|x)?(age|alter|edad){_IN_UNIT}",
    r"age(at)?(visit|interview)",
    r"age(group|grp|gp|band|cat|category|class|cl|range)",
]
OTHER_AGE = r"(?!.*(don|moth|fath|spouse|parent|partner|veh|car|build|child|menar|gest|sq|log|exit|end|death)).*"
EXIT_AGE = ["endage", rf"({_EXIT})age{_IN_UNIT}|age(at|of)?({_EXIT}){_IN_UNIT}", rf"({DEATH})age|age(at|of)?({DEATH})"]

_DATED = r"(date|dt|dat|d|year|yr|day|time|on)"
BIRTH_DATE = [rf"(date|year)?(of)?(birth|born|bth){_DATED}?|dob|yob|b(date|year)|dobth"]
START_DATE = [
    "startdate",
    f"{_DATED}?(of)?(start|entry){_DATED}?",
    rf"(policy|cover|study)?{_DATED}?(of)?({_ENTRY}){_DATED}?|doe|doi|dodx",
]
END_DATE = [
    "enddate",
    f"{_DATED}?(of)?(exit|termination){_DATED}?",
    rf"(policy|cover|study)?{_DATED}?(of)?({_EXIT}){_DATED}?|dox",
]
DEATH_DATE = [rf"{_DATED}?(of)?({DEATH}){_DATED}?|dod|dodth"]
VISIT_DATE = [r"date", r"(visit|interview|observation|obs|exam|assessment)date"]
VISIT_TIME = [rf"(visit|obs)?(time|t|days?|weeks?|months?|years){_IN_UNIT}"]
START = [rf"(t|time)?(start|entry|enter|begin)(time|t)?{_IN_UNIT}|t0|time0|truncation"]
STOP = [rf"(t|time)?(stop|exit|end)(time|t)?{_IN_UNIT}"]

FROM_STATE = ["fromstate", "from", "startstate", "initialstate", "state", "status"]
TO_STATE = ["tostate", "to", "endstate", "endingstate", "nextstate", "outcome"]
STATE = ["state", "healthstate", "status", rf"(?!{STATUS_AT_ENTRY}).*(state|status)", ".*(state|status)"]

EXPOSURE = [
    r"exposure|(central|earned)?expo(sure|sed)?(years|count|lives|policies)?|(person|policy|life)(years|yrs|time)"
    r"|pyears|pyrs?|py|risktime",
    r"pop|population|holders|insured",
]
EVENT_COUNT = [rf"(n|num|no|numberof|actual|observed)?(events|{DEATH}|lapses|surrenders|cases)(count)?", r"actual|d"]
CLAIM_COUNT = [r"(n|nb|num|no|numberof)claims?|claims?(n|nb|no|num|number|count)|claims|response", r"clm|claim"]
CLAIM_COST = [r"(total)?(claims?)?(cost|cst|amount|paid|loss|losses|incurred|charges|expenses|payment)s?\d?"]
FREQUENCY = r"freq|frequency|count|lives|policies|npolicies"

# Any word of a name.
AFTER_ENTRY = (
    rf"{DEATH}|{EVENT}|{SURVIVAL}|{CENSORING}|events?|outcome|cause|reason|cod|fail\w*|respon\w+|resp|exit|end|stop|last"
    r"|final|post\w*|after|later|ever|follow\w*|fu|discharge|claims?|clm\w*|paid|payout|transplant\w*|tx|complic\w+"
    r"|enum|episode|visits?|frail|resid(ual)?s|fitted|pred|predicted|expected|actual|change|reached|attained|current"
)
AT_ENTRY = r"prior|prev\w*|history|hist|hx|baseline|base|past|before|pre|entry|issue|family|smok\w*"

CENSORED_LABEL = (
    r".*(alive|living|cens|inforce|lost|ongoing|endofstudy|studyend|emigrat|eventfree|diseasefree|stillat).*"
    r"|active|current|open|surviv\w+|live|lived|none|no(event|failure|relapse|recurrence|ned)|not.+|ned|a|c|if|ltfu"
    r"|premiumpaying|paidup|healthy|well|ok"
)
IN_FORCE_LABEL = r".*inforce.*|active|if|premiumpaying"
DEAD_LABEL = rf"(?!not|no[nd]).*(death|dead|died|deceased).*|{DEATH}|d|dod"
YES_LABEL, NO_LABEL = r"1|yes|y|t|true", r"0|no|n|f|false"
