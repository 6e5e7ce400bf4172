-- Send to patchbridge: a REAPER action that has the selected items matched.
--
-- For each item it writes NAME.clip.json, with the source file, offset and length, into the
-- folder that this script is in. `patchbridge watch` must be watching that folder.

local TITLE = "Send to patchbridge"
local LONGEST_S = 60

local function quoted(text)
  local escaped = text:gsub('[\0-\31"\\]', function(c)
    return string.format("\\u%04x", c:byte())
  end)
  return '"' .. escaped .. '"'
end

-- JSON wants a point, whatever the system's language uses.
local function decimal(number)
  return (string.format("%.6f", number):gsub(",", "."))
end

-- The file, offset and length that an item plays, in the file's own time; or nil and why not.
local function part_of(item)
  local take = reaper.GetActiveTake(item)
  if not take or reaper.TakeIsMIDI(take) then
    return nil, "An item holds no audio. Render or freeze it first."
  end
  local source = reaper.GetMediaItemTake_Source(take)
  local start = reaper.GetMediaItemTakeInfo_Value(take, "D_STARTOFFS")
  local length = reaper.GetMediaItemInfo_Value(item, "D_LENGTH")
    * reaper.GetMediaItemTakeInfo_Value(take, "D_PLAYRATE")
  if start < 0 then
    start, length = 0, length + start
  end
  while reaper.GetMediaSourceParent(source) do
    local is_section, offset, section_length, reversed = reaper.PCM_Source_GetSectionInfo(source)
    if is_section and reversed then
      return nil, "An item is reversed. Glue it first."
    elseif is_section then
      start, length = start + offset, math.min(length, section_length - start)
    end
    source = reaper.GetMediaSourceParent(source)
  end
  local path = reaper.GetMediaSourceFileName(source, "")
  if not path or path == "" or length <= 0 then
    return nil, "An item plays no part of a file. Glue it first."
  end
  return { path = path, start = start, length = math.min(length, LONGEST_S) }
end

local function write_request(path, part)
  local file, problem = io.open(path, "wb")
  if not file then
    return "Cannot write " .. problem .. ". Put this script in the watched folder."
  end
  file:write(string.format('{"format": 1, "path": %s, "start": %s, "length": %s}\n',
    quoted(part.path), decimal(part.start), decimal(part.length)))
  file:close()
end

local function send_selected_items()
  local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])") or ""
  local count = reaper.CountSelectedMediaItems(0)
  if count == 0 then
    return "Select an audio item first."
  end
  local first_problem
  for index = 0, count - 1 do
    local part, problem = part_of(reaper.GetSelectedMediaItem(0, index))
    if part then
      -- One name for each part, so that a second item cannot replace one that is still waiting.
      local stem = part.path:match("[^/\\]*$"):gsub("%.[^.]*$", ""):gsub("[^A-Za-z0-9_-]+", "_")
      local name = string.format("%s@%.0f+%.0fms.clip.json",
        stem:sub(1, 80), part.start * 1000, part.length * 1000)
      problem = write_request(folder .. name, part)
    end
    first_problem = first_problem or problem
  end
  return first_problem
end

local problem = send_selected_items()
if problem then
  reaper.ShowMessageBox(problem, TITLE, 0)
end
