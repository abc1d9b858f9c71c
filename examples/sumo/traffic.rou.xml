<?xml version="1.0" encoding="UTF-8"?>
<!-- Half an hour of random arrivals: 720 vehicles an hour on the main road, and 108 on the side road. -->
<routes>
    <flow id="main" from="main_in" to="main_out" end="1800" probability="0.2" departSpeed="max"/>
    <flow id="side" from="side_in" to="side_out" end="1800" probability="0.03" departSpeed="max"/>
</routes>
