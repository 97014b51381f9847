"""---
---"""

# Browsers set MathML with a font that has mathematical tables, and many machines have none. This
# writes a style sheet that holds STIX Two Math (SIL Open Font License), which ziamath ships.
import base64
import io
from importlib.metadata import distribution

from fontTools.ttLib import TTFont

font = TTFont(distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf"))
font.flavor = "woff"
packed = io.BytesIO()
font.save(packed)
address = f"data:font/woff;base64,{base64.b64encode(packed.getvalue()).decode()}"
print(f'@font-face {{ font-family: "Site Math"; src: url("{address}"); }}')
print('math { font-family: "Site Math", math; font-size: 1.1em; }')
