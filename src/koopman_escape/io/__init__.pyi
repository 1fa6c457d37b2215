from .atomic import write_text as write_text
from .netcdf import read_netcdf as read_netcdf
from .netcdf import stored_settings as stored_settings
from .netcdf import write_netcdf as write_netcdf
from .presentation import label as label
from .tables import join_csv as join_csv
from .tables import write_csv as write_csv
