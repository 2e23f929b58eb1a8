<?php
// A fiber includes this, and so is suspended in a file that shares its variables.

pause();
